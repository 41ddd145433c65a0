#include <host_bsp.h>

int main(int argc, char **argv) {
    int ok = bsp_init("kernel.elf", argc, argv) && bsp_begin(bsp_nprocs()) && ebsp_spmd();
    return !(ok && bsp_end());
}
