# What `cmake --install` and the Debian package hold; see docs/install.md.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/busgauge)

function(busgauge_install_library target name)
    set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
    install(TARGETS ${target} EXPORT busgauge INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
endfunction()

# Its paths start from the file itself, so `cmake --install --prefix` and a moved tree work.
function(busgauge_install_pkg_config library description private_libraries)
    string(REPLACE "_" "-" name ${library})
    file(RELATIVE_PATH includedir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
         ${CMAKE_INSTALL_FULL_INCLUDEDIR})
    list(TRANSFORM private_libraries PREPEND -l)
    list(JOIN private_libraries " " private_flags)
    configure_file(packaging/library.pc.in ${name}.pc @ONLY)
    install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

busgauge_install_library(busgauge_device device)
busgauge_install_pkg_config(busgauge_device "Firmware stack for CANopen and EtherCAT sensors" "")
install(DIRECTORY include/busgauge/device DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/busgauge)
install(FILES include/busgauge/device.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/busgauge)

if(BUSGAUGE_HOST)
    busgauge_install_library(busgauge static)
    busgauge_install_library(busgauge_shared shared)
    busgauge_install_pkg_config(busgauge ${PROJECT_DESCRIPTION}
                                "busgauge_device;${static_libraries}")
    install(FILES include/busgauge/busgauge.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/busgauge)
endif()

install(EXPORT busgauge NAMESPACE busgauge:: FILE busgauge-targets.cmake
        DESTINATION ${package_folder})
write_basic_package_version_file(busgauge-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES packaging/busgauge-config.cmake ${PROJECT_BINARY_DIR}/busgauge-config-version.cmake
        DESTINATION ${package_folder})

file(READ LICENSE copyright)
if(BUSGAUGE_DYGRAPHS)
    string(APPEND copyright "\nThe program holds a copy of dygraphs, which has the MIT licence.\n")
    set(notice_file /usr/share/doc/libjs-dygraphs/copyright)
    if(EXISTS ${notice_file})
        file(READ ${notice_file} notice)
        string(APPEND copyright "Debian's notice for it follows.\n\n${notice}")
    endif()
endif()
file(WRITE ${PROJECT_BINARY_DIR}/copyright "${copyright}")
install(FILES ${PROJECT_BINARY_DIR}/copyright TYPE DOC)

if(NOT TARGET busgauge_cli)
    return()
endif()

install(TARGETS busgauge_cli)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs examples TYPE DOC)
install(FILES packaging/busgauge.service DESTINATION lib/systemd/system)
if(TARGET busgauge_manual)
    install(FILES ${PROJECT_BINARY_DIR}/busgauge.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
    install(FILES ${PROJECT_BINARY_DIR}/busgauge.bash RENAME busgauge
            DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endif()

if(top_level)
    set(CPACK_GENERATOR DEB)
    set(CPACK_PACKAGE_CONTACT "The busgauge project" CACHE STRING "The .deb's maintainer")
    set(CPACK_PACKAGE_DESCRIPTION "The program, the host library and the device stack, with headers.")
    set(CPACK_STRIP_FILES ON)
    set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
    set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
    set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
    set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
    set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
    # Only for linking the static library.
    set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libexpat1-dev, libsocketcan-dev, zlib1g-dev")
    include(CPack)
endif()
