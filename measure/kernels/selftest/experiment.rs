//! The experiments that the host can ask the self-test kernel for. Both sides include this file.

macro_rules! experiments {
    ($($name:ident,)*) => {
        /// In a check, each core counts what went wrong. In a probe, it reports what it saw.
        #[derive(Clone, Copy, PartialEq)]
        pub enum Experiment { $($name,)* }

        /// The kernel's argument is an index into this.
        pub const EXPERIMENTS: &[Experiment] = &[$(Experiment::$name,)*];
    };
}

experiments! {
    Position,
    Timer,
    Arithmetic,
    CodeInDram,
    MeshAccess,
    MeshOrder,
    DramOrder,
    Testset,
    DmaRead,
    DmaWrite,
    BothChannels,
    HostWrite,
    Panic,
    StaleCoreRead,
    StaleDramRead,
    OwnGlobalOrder,
    StoreAfterDma,
    EarlyDmaIdle,
    LocalDma,
    TimerReload,
    TimerInIdle,
    NanSign,
    DenormalFlag,
}

/// The word that the host changes in `HostWrite`, before and after.
pub const HOST_WORD: [u32; 2] = [0x1122_3344, 0x1122_AA44];
