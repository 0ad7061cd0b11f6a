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

# `cpack` packs whatever would be installed.
if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_PACKAGE_FILE_NAME latmg-${PROJECT_VERSION})
  set(CPACK_SOURCE_GENERATOR TGZ)
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "${PROJECT_SOURCE_DIR}/build")
  include(CPack)
endif()
