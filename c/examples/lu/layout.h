/* Row i of the matrix belongs to core i mod CORES. */
enum { CORES = 8, ROWS = 3, ORDER = CORES * ROWS };

/* Host and kernel agree on a fixed address, between the heap and the stack. */
enum { SHARE_ADDRESS = 0x6800 };

struct share {
    float rows[ROWS][ORDER];
    int origin[ROWS]; /* where each row stood before pivoting */
    float pivot;      /* the latest */
};
