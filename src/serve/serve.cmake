# Adds `busgauge serve` to the program. The page and its chart library are built into it.
busgauge_find_libraries(busgauge_serve_libraries libmicrohttpd>=0.9.73 libmosquitto>=2.0)
find_file(BUSGAUGE_DYGRAPHS dygraph.min.js PATHS /usr/share/javascript/dygraphs
          DOC "dygraph.min.js of dygraphs 2, for the plots of busgauge serve"
          NO_CMAKE_FIND_ROOT_PATH)

file(GLOB page_files CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/web/*)
if(BUSGAUGE_DYGRAPHS)
    configure_file(${BUSGAUGE_DYGRAPHS} dygraph.js COPYONLY)
    list(APPEND page_files ${CMAKE_CURRENT_BINARY_DIR}/dygraph.js)
else()
    message(WARNING "The page of busgauge serve will have no plots. Install libjs-dygraphs, or "
                    "give -DBUSGAUGE_DYGRAPHS=/path/to/dygraph.min.js.")
endif()
string(REPLACE ";" "|" page_list "${page_files}")
add_custom_command(OUTPUT page_files.c VERBATIM
                   COMMAND ${CMAKE_COMMAND} -DOUTPUT=page_files.c -DFILES=${page_list}
                           -P ${CMAKE_CURRENT_LIST_DIR}/embed.cmake
                   DEPENDS ${page_files} ${CMAKE_CURRENT_LIST_DIR}/embed.cmake)

file(GLOB serve_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.c)
target_sources(busgauge_commands PRIVATE ${serve_sources} ${CMAKE_CURRENT_BINARY_DIR}/page_files.c)
target_link_libraries(busgauge_commands PRIVATE busgauge_serve_libraries)
