# The program and the examples. What only the program needs stays out of the library.
file(GLOB_RECURSE command_sources CONFIGURE_DEPENDS src/cli/*.c)
list(FILTER command_sources EXCLUDE REGEX "/src/cli/main\\.c$")
add_library(busgauge_commands STATIC ${command_sources})
target_compile_definitions(busgauge_commands PUBLIC BG_VERSION="${PROJECT_VERSION}")
target_link_libraries(busgauge_commands PUBLIC busgauge_internal)
include(src/serve/serve.cmake)

add_executable(busgauge_cli src/cli/main.c)
set_target_properties(busgauge_cli PROPERTIES OUTPUT_NAME busgauge)
target_link_libraries(busgauge_cli PRIVATE busgauge_commands)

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
file(GLOB_RECURSE image_sources CONFIGURE_DEPENDS firmware/*.c bench/device_*.c python/*.c)
add_library(image_sources OBJECT EXCLUDE_FROM_ALL ${image_sources})
target_include_directories(image_sources PRIVATE include src)
set_source_files_properties(python/native.c PROPERTIES COMPILE_DEFINITIONS _GNU_SOURCE)

# What `make` builds: all that can be installed.
add_custom_target(busgauge_product ALL)
add_dependencies(busgauge_product busgauge_cli busgauge_shared)

# The man page and the completion come from the command tables, by a program that must run here.
if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
    add_executable(busgauge_manual packaging/manual.c)
    target_link_libraries(busgauge_manual PRIVATE busgauge_commands)
    add_custom_command(TARGET busgauge_manual POST_BUILD BYPRODUCTS busgauge.1 busgauge.bash
                       COMMAND busgauge_manual busgauge.1 busgauge.bash)
    add_dependencies(busgauge_product busgauge_manual)
endif()
