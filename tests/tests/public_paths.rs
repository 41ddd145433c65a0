//! Every public path of release 0.1.0. A path that is moved or removed stops this from compiling.

#![allow(unused_imports, reason = "importing them is the test")]

mod abi {
    use hyperstep_abi::{
        Event, EventKind, Failure, FailureKind, HEAP_START_SYMBOL, LAUNCH_SYMBOL, Launch,
        MAX_CORES, Mailbox, MessageHeader, Operation, Peer, Record, RecordHeader, RecordKind,
        Round, STAMP_SECTION, Signal, Span, Stamp, Stream, Tables, VERSION,
    };
}

mod algorithms {
    use hyperstep_algorithms::{Error, Matrix, Result, Source};
}

mod algorithms_dot {
    use hyperstep_algorithms::dot::{InnerProduct, Plan, plan, run};
}

mod algorithms_matmul {
    use hyperstep_algorithms::matmul::{
        Algorithm, ChipPlan, HostShare, Options, Plan, Product, Shape, measure_host, plan, run,
    };
}

mod algorithms_sort {
    use hyperstep_algorithms::sort::{Key, Sorted, predict, run};
}

mod algorithms_spmv {
    use hyperstep_algorithms::spmv::{Product, SparseMatrix, predict, run};
}

mod algorithms_video {
    use hyperstep_algorithms::video::{Filter, Filtered, Format, predict, run};
}

mod c_host {
    use hyperstep_c_host::HEADERS;
}

mod host {
    use hyperstep_host::{
        Backtrace, BoardError, Chip, Config, CoreState, Cores, DeviceKind, Error, Failure,
        FailureKind, Fault, Frame, Job, Location, Machine, Message, Outcome, Progress, Result,
        Standing, StopReason, Stopped, Stream, include_image, under_chaos,
    };
}

mod host_cost {
    use hyperstep_host::cost::{
        Accelerator, Bound, Hyperstep, Prediction, Program, Superstep, Work,
    };
}

mod host_profile {
    use hyperstep_host::profile::{Call, CallKind, Profile, Step};
}

mod image {
    use hyperstep_image::{
        Backtrace, Call, Contents, Error, FORMAT_VERSION, Frame, FrameState, Function, Image,
        Location, RUNTIME_PATH, Section, SectionKind, Segment, Sizes, StackDepth, Symbol,
        SymbolKind, write,
    };
}

mod isa {
    use hyperstep_isa::{
        Address, AluOp, Cond, Control, ELF_MACHINE, FpuOp, Instruction, Offset, Reg, RegSet,
        ShiftOp, Size, Special, UnaryOp, Width,
    };
}

mod isa_map {
    use hyperstep_isa::map::{
        BANK_SIZE, BANKS, CoreId, DRAM_BASE, DRAM_SIZE, LOCAL_SIZE, REGISTERS, REGISTERS_SIZE,
        VECTORS_SIZE, bank, is_local, offset,
    };
}

mod isa_pipeline {
    use hyperstep_isa::pipeline::{
        Consumer, FETCH_LINE, MIN_LOOP_INSTRUCTIONS, NARROW_LOAD, Producer, Rounding, SPLIT_TARGET,
        TAKEN_BRANCH, Unit, can_pair, distance,
    };
}

mod isa_registers {
    use hyperstep_isa::registers::Special;
}

mod kernel {
    use hyperstep_kernel::{
        Buffer, Coarray, DramBuffer, Error, Exchange, FailureKind, Future, Grid, Preload, Queue,
        Remote, Result, Shared, Stream, Var, World, abort, bank, dram, entry, print, println,
    };
}

mod kernel_blocks {
    use hyperstep_kernel::blocks::{Shape, copy, dot, mul_add, multiply_add};
}

mod kernel_bsp {
    use hyperstep_kernel::bsp::{
        DmaHandle, RawStream, bsp_abort, bsp_begin, bsp_end, bsp_get, bsp_get_tag, bsp_hpget,
        bsp_hpmove, bsp_hpput, bsp_move, bsp_nprocs, bsp_pid, bsp_pop_reg, bsp_push_reg, bsp_put,
        bsp_qsize, bsp_send, bsp_set_tagsize, bsp_stream_close, bsp_stream_move_down,
        bsp_stream_move_up, bsp_stream_open, bsp_stream_seek, bsp_sync, bsp_time, ebsp_barrier,
        ebsp_dma_push, ebsp_dma_wait, ebsp_ext_malloc, ebsp_free, ebsp_get_direct_address,
        ebsp_get_tagsize, ebsp_host_sync, ebsp_host_time, ebsp_malloc, ebsp_memcpy, ebsp_raw_time,
        ebsp_send_up, exit, write_log,
    };
}

mod kernel_chip {
    use hyperstep_kernel::chip::{
        DmaRegisters, Registers, disable_interrupts, load_pair, read_special, special, store_pair,
        test_and_set, write_special,
    };
}

mod kernel_dma {
    use hyperstep_kernel::dma::{Region, Transfer};
}

mod kernel_memory {
    use hyperstep_kernel::memory::{BANK_BYTES, Buffer, DramBuffer, Heap, Static, available};
}

mod kernel_prelude {
    use hyperstep_kernel::prelude::{
        Buffer, Coarray, DramBuffer, Grid, Preload, Queue, Result, Stream, Var, World, abort,
        entry, print, println,
    };
}

mod linker {
    use hyperstep_linker::{
        Build, BuildError, Built, CCompiler, Error, KERNEL_TARGET, Options, Overflow, Toolchain,
        cache_folder, link, source_folder, write_if_changed,
    };
}

mod macros {
    use hyperstep_macros::{bank, dram, entry};
}

mod sim {
    use hyperstep_sim::{
        AccessError, Activity, CoreStatistics, Defect, Direction, DmaInterval, Fault, FaultKind,
        LinkTraffic, LoopRule, Machine, MachineError, Options, Simulator, Stall, Standing,
        Statistics, Stop,
    };
}

mod isa_registers_config {
    use hyperstep_isa::registers::config::{
        ARITHMODE, CLOCK_GATING, CTRLMODE, INTEGER, PAUSE_DMA, TIMER0_SHIFT, TIMER1_SHIFT,
        TRAP_INVALID, TRAP_OVERFLOW, TRAP_UNDERFLOW, TRUNCATE,
    };
}

mod isa_registers_status {
    use hyperstep_isa::registers::status::{
        AC, ACTIVE, AN, AV, AVS, AZ, BIS, BN, BUS, BV, BVS, BZ, EXCAUSE_SHIFT, GID, WAND,
    };
}

mod isa_registers_cause {
    use hyperstep_isa::registers::cause::{
        FLOAT, ILLEGAL_ACCESS, SOFTWARE, UNALIGNED, UNIMPLEMENTED,
    };
}

mod isa_registers_debug {
    use hyperstep_isa::registers::debug::{EXTERNAL_PENDING, HALTED, MBKPT};
}

mod isa_registers_interrupt {
    use hyperstep_isa::registers::interrupt::{
        COUNT, DMA0, DMA1, EXCEPTION, MEMORY_FAULT, MESSAGE, SYNC, TIMER0, TIMER1, USER, WAND,
    };
}

mod isa_registers_timer {
    use hyperstep_isa::registers::timer::{
        ALU_INSTRUCTIONS, CLOCK, DUAL_ISSUES, EXTERNAL_FETCH_STALLS, EXTERNAL_LOAD_STALLS,
        FETCH_STALLS, FPU_INSTRUCTIONS, IDLE, LOAD_STALLS, LOCAL_LOAD_STALLS, MESH0, MESH1, OFF,
        REGISTER_STALLS,
    };
}

mod isa_registers_dma {
    use hyperstep_isa::registers::dma::{
        ACTIVE, AWAITING_READ, BAD_CONFIG, CHAIN, ENABLE, IDLE, INTERRUPT, MASTER, MESSAGE, PAUSED,
        SIZE_SHIFT, SLAVE_WAITING, STARTUP, STATE_MASK, WIDE_STRIDES_SHIFT,
    };
}

mod kernel_chip_special {
    use hyperstep_kernel::chip::special::{
        CONFIG, COREID, CTIMER0, CTIMER1, DMA0CONFIG, DMA0STATUS, DMA1CONFIG, DMA1STATUS, IMASK,
        PC, STATUS,
    };
}
