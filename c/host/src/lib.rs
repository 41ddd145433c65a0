//! The C host interface of Epiphany BSP, over hyperstep-host.
