cmake_minimum_required(VERSION 3.16)
project(busgauge VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "CANopen and EtherCAT sensors as measurements in SI units")

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" top_level)
string(COMPARE EQUAL "${CMAKE_SYSTEM_NAME}" Linux for_linux)
option(BUSGAUGE_HOST "Build the host library; without it, the device stack alone" ${for_linux})
option(BUSGAUGE_PROGRAM "With the host library, build the program and the examples" ${top_level})
option(BUSGAUGE_INSTALL "Add the install rules" ${top_level})
option(BUSGAUGE_TESTS "Build the tests (needs cmocka)" OFF)
option(BUSGAUGE_WERROR "Treat warnings as errors" OFF)
option(BUSGAUGE_SANITIZE "Build with ASan and UBSan" OFF)
option(BUSGAUGE_FUZZ "With the tests, build the fuzzer (needs clang)" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
if(top_level)
    set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
    if(NOT CMAKE_BUILD_TYPE)
        set(CMAKE_BUILD_TYPE RelWithDebInfo)
    endif()
endif()

if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes
                        -Wmissing-prototypes -Wpedantic)
endif()
if(BUSGAUGE_WERROR)
    add_compile_options(-Werror)
endif()
if(BUSGAUGE_SANITIZE)
    add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
endif()

include(cmake/libraries.cmake)
set(public_headers $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)

# The device stack: freestanding, and all that firmware needs.
file(GLOB_RECURSE device_sources CONFIGURE_DEPENDS src/core/*.c src/device/*.c)
add_library(busgauge_device STATIC ${device_sources})
add_library(busgauge::device ALIAS busgauge_device)
target_include_directories(busgauge_device PUBLIC ${public_headers} PRIVATE src)

if(BUSGAUGE_HOST)
    include(cmake/host.cmake)
    if(BUSGAUGE_PROGRAM)
        include(cmake/program.cmake)
    endif()
endif()

if(BUSGAUGE_INSTALL)
    include(cmake/install.cmake)
endif()
if(SKBUILD)
    add_subdirectory(python)
endif()

if(BUSGAUGE_TESTS)
    enable_testing()
    add_subdirectory(tests)
    foreach(name tally wire)
        add_executable(bench_${name} bench/${name}.c)
        set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name}
                              RUNTIME_OUTPUT_DIRECTORY bench)
        target_link_libraries(bench_${name} PRIVATE busgauge_internal)
    endforeach()
endif()
