/* A core has one thread. */
#include <bits/gthr-single.h>
