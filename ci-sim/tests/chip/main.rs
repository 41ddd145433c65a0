//! The simulated chip, driven as a host would drive it, with programs in assembly language.

mod answers;
mod assembler;
mod batching;
mod bench;
mod calibration;
mod chaos;
mod debugging;
mod dma;
mod faults;
mod generator;
mod host;
mod instructions;
mod interrupts;
mod pipeline;
mod profiles;
mod stores;
