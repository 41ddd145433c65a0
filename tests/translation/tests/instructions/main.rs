//! Every RV32IMAFC instruction on edge operands, against `qemu-riscv32`.

mod float;
mod harness;
mod integer;
mod memory;
