cmake_minimum_required(VERSION 3.16)
project(busgauge VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "CANopen and EtherCAT sensors as measurements in SI units")

option(BUSGAUGE_TESTS "Build the tests (needs cmocka)" OFF)
option(BUSGAUGE_WERROR "Treat warnings as errors" OFF)
option(BUSGAUGE_SANITIZE "Build with ASan and UBSan" OFF)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo)
endif()

add_compile_options(-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
                    -Wpedantic)
if(BUSGAUGE_WERROR)
    add_compile_options(-Werror)
endif()
if(BUSGAUGE_SANITIZE)
    add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=address,undefined)
endif()

# The device stack: freestanding, and all that firmware needs.
file(GLOB_RECURSE device_sources CONFIGURE_DEPENDS src/core/*.c src/device/*.c)
add_library(busgauge_device STATIC ${device_sources})
target_include_directories(busgauge_device PUBLIC include PRIVATE src)

# The host library.
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(host_libraries REQUIRED IMPORTED_TARGET expat libsocketcan zlib)
file(GLOB_RECURSE host_sources CONFIGURE_DEPENDS src/support/*.c src/link/*.c src/formats/*.c
     src/host/*.c src/sim/*.c src/models/*.c src/api/*.c)
add_library(busgauge STATIC ${host_sources})
target_include_directories(busgauge PUBLIC include PRIVATE src)
target_compile_definitions(busgauge PRIVATE _GNU_SOURCE BG_VERSION="${PROJECT_VERSION}")
target_link_libraries(busgauge PUBLIC busgauge_device PRIVATE PkgConfig::host_libraries
                      Threads::Threads m)

# For the program and the tests, which see the internal headers too.
add_library(busgauge_internal INTERFACE)
target_include_directories(busgauge_internal INTERFACE src)
target_compile_definitions(busgauge_internal INTERFACE _GNU_SOURCE)
target_link_libraries(busgauge_internal INTERFACE busgauge m)

file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
add_executable(busgauge_cli ${cli_sources})
set_target_properties(busgauge_cli PROPERTIES OUTPUT_NAME busgauge)
target_compile_definitions(busgauge_cli PRIVATE BG_VERSION="${PROJECT_VERSION}")
target_link_libraries(busgauge_cli PRIVATE busgauge_internal)
include(src/serve/serve.cmake)

# The examples see the public headers only.
file(GLOB example_sources CONFIGURE_DEPENDS examples/*.c)
foreach(source ${example_sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(example_${name} ${source})
    set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name}
                          RUNTIME_OUTPUT_DIRECTORY examples)
    target_link_libraries(example_${name} PRIVATE busgauge)
endforeach()

add_library(example_sensor OBJECT examples/sensor/sensor.c)
target_link_libraries(example_sensor PRIVATE busgauge_device)

# These are built elsewhere. The target only tells clang-tidy and editors how to read them.
file(GLOB_RECURSE image_sources CONFIGURE_DEPENDS firmware/*.c bench/device_*.c)
add_library(image_sources OBJECT EXCLUDE_FROM_ALL ${image_sources})
target_include_directories(image_sources PRIVATE include src)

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
