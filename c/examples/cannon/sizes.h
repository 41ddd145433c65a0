enum {
    GRID = 4,                       /* cores along a side */
    BLOCK = 8,                      /* the side of one core's block */
    OUTER = 2,                      /* outer blocks along a side */
    ORDER = OUTER * GRID * BLOCK,   /* the side of a matrix */
    BLOCK_BYTES = BLOCK * BLOCK * sizeof(float)
};

/* Each core's streams, in order of creation. */
enum { STREAM_A, STREAM_B, STREAM_C };
