# The library inside the wheel: the public API, and native.c.
add_library(busgauge_python MODULE native.c $<TARGET_OBJECTS:busgauge_objects>)
set_target_properties(busgauge_python PROPERTIES PREFIX "" OUTPUT_NAME libbusgauge-python)
target_compile_definitions(busgauge_python PRIVATE _GNU_SOURCE)
target_link_libraries(busgauge_python PRIVATE busgauge_device busgauge_host_libraries)
busgauge_export_headers(busgauge_python ${PROJECT_SOURCE_DIR}/include/busgauge/busgauge.h
                        ${CMAKE_CURRENT_SOURCE_DIR}/native.h)
install(TARGETS busgauge_python DESTINATION busgauge)
