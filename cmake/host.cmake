# The host library, compiled once for its static and its shared form.
find_package(Threads REQUIRED)
busgauge_find_libraries(busgauge_host_libraries expat libsocketcan zlib)
target_link_libraries(busgauge_host_libraries INTERFACE Threads::Threads m)

file(GLOB_RECURSE host_sources CONFIGURE_DEPENDS src/support/*.c src/link/*.c src/formats/*.c
     src/host/*.c src/sim/*.c src/models/*.c src/api/*.c)
add_library(busgauge_objects OBJECT ${host_sources})
target_include_directories(busgauge_objects PRIVATE include src)
target_compile_definitions(busgauge_objects PRIVATE _GNU_SOURCE BG_VERSION="${PROJECT_VERSION}")
target_link_libraries(busgauge_objects PRIVATE busgauge_host_libraries)
foreach(target busgauge_objects busgauge_device)
    set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    # Else position-independent code may not inline its own external functions.
    target_compile_options(${target} PRIVATE -fno-semantic-interposition)
endforeach()

add_library(busgauge STATIC $<TARGET_OBJECTS:busgauge_objects>)
target_include_directories(busgauge PUBLIC ${public_headers})
set(static_libraries ${busgauge_host_libraries_LIBRARIES} pthread m)
target_link_libraries(busgauge PUBLIC busgauge_device
                      PRIVATE $<BUILD_INTERFACE:busgauge_host_libraries>
                      INTERFACE "$<INSTALL_INTERFACE:${static_libraries}>")

# The API only grows, so the soname stays.
add_library(busgauge_shared SHARED $<TARGET_OBJECTS:busgauge_objects>)
set_target_properties(busgauge_shared PROPERTIES OUTPUT_NAME busgauge VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR})
target_include_directories(busgauge_shared PUBLIC ${public_headers})
target_link_libraries(busgauge_shared PRIVATE busgauge_device busgauge_host_libraries)
busgauge_export_headers(busgauge_shared ${PROJECT_SOURCE_DIR}/include/busgauge/busgauge.h)

add_library(busgauge::static ALIAS busgauge)
add_library(busgauge::shared ALIAS busgauge_shared)
if(BUILD_SHARED_LIBS)
    add_library(busgauge::busgauge ALIAS busgauge_shared)
else()
    add_library(busgauge::busgauge ALIAS busgauge)
endif()

# For the program and the tests, which see the internal headers too.
add_library(busgauge_internal INTERFACE)
target_include_directories(busgauge_internal INTERFACE src)
target_compile_definitions(busgauge_internal INTERFACE _GNU_SOURCE)
target_link_libraries(busgauge_internal INTERFACE busgauge m)
