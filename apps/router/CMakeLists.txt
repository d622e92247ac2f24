# The forwarding program is compiled for the kernel's BPF machine, and the object is embedded in the router.

find_program(SCOPECAST_BPF_COMPILER NAMES clang REQUIRED DOC "The compiler for the BPF program")

set(source ${CMAKE_CURRENT_SOURCE_DIR}/forward/program.bpf.c)
set(object ${CMAKE_CURRENT_BINARY_DIR}/program.bpf.o)
# -g gives the BTF that describes the maps. <asm/types.h> is in the host's multiarch folder.
add_custom_command(OUTPUT ${object} DEPENDS ${source} DEPFILE ${object}.d VERBATIM
    COMMAND ${SCOPECAST_BPF_COMPILER} -target bpf -mcpu=v3 -O2 -g -Wall -Wextra $<$<BOOL:${SCOPECAST_WERROR}>:-Werror>
            -ffile-prefix-map=${PROJECT_SOURCE_DIR}=. -fdebug-compilation-dir=.
            -I ${PROJECT_SOURCE_DIR} -idirafter /usr/include/${CMAKE_LIBRARY_ARCHITECTURE}
            -MD -MF ${object}.d -c ${source} -o ${object}
    COMMAND_EXPAND_LISTS)
scopecast_embed(scopecast-router-parts forward_bpf_files ${CMAKE_CURRENT_BINARY_DIR} ${object})
