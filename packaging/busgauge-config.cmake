# find_package(busgauge) gives busgauge::device and, where the host library was built,
# busgauge::shared, busgauge::static and busgauge::busgauge, which is the shared one.
include(${CMAKE_CURRENT_LIST_DIR}/busgauge-targets.cmake)
if(TARGET busgauge::shared AND NOT TARGET busgauge::busgauge)
    add_library(busgauge::busgauge INTERFACE IMPORTED)
    set_target_properties(busgauge::busgauge PROPERTIES INTERFACE_LINK_LIBRARIES busgauge::shared)
endif()
