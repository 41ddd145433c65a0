// A host in C++, which keeps pointers in 32 bits as one written for the board may.
#include <host_bsp.h>

#include <iostream>
#include <stdexcept>
#include <vector>

static int a_static;

static bool fits(const void *pointer) {
    return reinterpret_cast<uintptr_t>(pointer) == unsigned(reinterpret_cast<uintptr_t>(pointer));
}

int main(int argc, char **argv) {
    const std::vector<char> small(8), large(8 << 20);
    try {
        if (!bsp_init("classes.elf", argc, argv) || !bsp_begin(5) || !ebsp_spmd())
            return 1;
        const void *stream = bsp_stream_create(1 << 20, 1024, nullptr);
        throw std::runtime_error(fits(&a_static) && fits(&small[0]) && fits(&large[0]) && fits(stream) ? "low" : "high");
    } catch (const std::exception &error) {
        std::cout << error.what() << '\n';
    }
}
