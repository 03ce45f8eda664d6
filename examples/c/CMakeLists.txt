cmake_minimum_required(VERSION 3.16)
project(swing C)

set(RUST_TARGET "" CACHE STRING "Rust's name for the processor, such as thumbv7em-none-eabihf")
set(CARGO_TARGET_DIR ${CMAKE_BINARY_DIR}/cargo CACHE PATH "Where Cargo builds")
set(library ${CARGO_TARGET_DIR}/${RUST_TARGET}/release/libpendulum.a)

# Cargo knows what is out of date, and writes the header too.
add_custom_target(cargo
    COMMAND cargo build --quiet --release --lib --target-dir ${CARGO_TARGET_DIR}
        $<$<BOOL:${RUST_TARGET}>:--target=${RUST_TARGET}>
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    BYPRODUCTS ${library}
    COMMAND_EXPAND_LISTS)

add_executable(swing main.c)
add_dependencies(swing cargo)
target_include_directories(swing PRIVATE include)
target_link_libraries(swing PRIVATE ${library} m)
