//! The no_std BSP and streaming runtime for Epiphany cores.
#![no_std]
