# Installs the headers and a package for find_package(latmg).
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/latmg)
write_basic_package_version_file(${PROJECT_BINARY_DIR}/latmgConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)

install(TARGETS latmg EXPORT latmgTargets)
install(EXPORT latmgTargets NAMESPACE latmg:: DESTINATION ${package_dir} COMPONENT library)
install(DIRECTORY include/latmg DESTINATION ${CMAKE_INSTALL_INCLUDEDIR} COMPONENT library)
install(FILES cmake/latmgConfig.cmake ${PROJECT_BINARY_DIR}/latmgConfigVersion.cmake
        DESTINATION ${package_dir} COMPONENT library)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT library)
