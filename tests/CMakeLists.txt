# Each tests/FOLDER/test_NAME.c is a cmocka program, build/tests/FOLDER_NAME. Every other C file
# here is support code that all of them can use.
find_package(PkgConfig REQUIRED)
pkg_check_modules(cmocka REQUIRED IMPORTED_TARGET cmocka)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.c)
set(programs ${sources})
list(FILTER programs INCLUDE REGEX "/test_[^/]*$")
list(FILTER sources EXCLUDE REGEX "/test_[^/]*$")

# Lists a log's frames for the Python tests.
list(REMOVE_ITEM sources logs/list_frames.c)
add_executable(list_frames logs/list_frames.c)
target_link_libraries(list_frames PRIVATE test_support)

add_library(test_support STATIC ${sources})
target_include_directories(test_support PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC busgauge_internal PkgConfig::cmocka)

foreach(program ${programs})
    string(REGEX REPLACE "/test_(.*)\\.c$" "_\\1" name ${program})
    string(REPLACE "/" "_" name ${name})
    add_executable(${name} ${program})
    target_link_libraries(${name} PRIVATE test_support)
    add_test(NAME ${name} COMMAND ${name})
endforeach()

# The libFuzzer targets, as one program. It needs clang, and coverage flags for all sources.
if(BUSGAUGE_FUZZ)
    add_executable(fuzzer fuzz/main.c)
    target_link_libraries(fuzzer PRIVATE test_support)
    target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()
