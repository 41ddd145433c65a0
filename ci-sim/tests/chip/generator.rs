//! Seeded programs that race each other and never end, with all that a core can do in them.
//!
//! `frozen.txt` holds the answers for some seeds, so what a seed means must not change.

use hyperstep_isa::map::DRAM_BASE;
use hyperstep_isa::registers::dma::{INTERRUPT, MESSAGE};
use hyperstep_sim::Machine;

use crate::assembler::assemble;
use crate::bench::{LEAVE_START, await_dma, start_dma};

/// All cores fight over a few lines, on both sides of a bank boundary.
const SHARED: u32 = 0x3FE0;
/// A routine in DRAM, and a word in every program that any core may replace by another instruction.
pub const FAR_CODE: u32 = DRAM_BASE + 0x100_0000;
const PATCH_SITE: u32 = 0x28;

const VALUES: [u32; 14] = [
    0,
    1,
    7,
    0x8000_0000,
    0x7FFF_FFFF,
    u32::MAX,
    0x3F80_0000,
    0xBF80_0000,
    0x4049_0FDB,
    0x0080_0000,
    0x1E00_0000,
    0x7F00_0000,
    0x7F80_0000,
    0x3FC0_0001,
];
const CONDITIONS: [&str; 14] = [
    "eq", "ne", "gtu", "gteu", "lteu", "ltu", "gt", "gte", "lt", "lte", "beq", "bne", "blt", "blte",
];

/// The images of a run.
pub struct Programs {
    pub local: Vec<(usize, Vec<u8>)>,
    pub far: Vec<u8>,
}

/// Registers: r0 to r7 hold data, r8 to r11 floats, r24 to r26 point to three banks, r27 is a
/// small index, and the rest count loops or are scratch.
pub struct Generator<'a> {
    state: u64,
    machine: &'a Machine,
    cores: Vec<usize>,
    labels: u32,
    is_integer: bool,
}

impl Generator<'_> {
    /// Programs for a few cores.
    pub fn programs(machine: &Machine, seed: u64) -> Programs {
        Generator::for_cores(machine, seed, &[1, 1, 2, 3, 4, 6])
    }

    /// Programs for so many cores that their packets queue.
    pub fn crowd(machine: &Machine, seed: u64) -> Programs {
        Generator::for_cores(machine, seed, &[12, 24, 40])
    }

    /// A machine of up to 20 cores, with timings from the least that a profile allows to long ones.
    pub fn machine(seed: u64) -> Machine {
        let (default, cores) = (Machine::default(), Vec::new());
        let mut this =
            Generator { state: seed, machine: &default, cores, labels: 0, is_integer: false };
        let mut draw = |line: &str| {
            let key = line.split(" = ").next().unwrap_or(line);
            let choices: &[u32] = match key {
                "rows" => &[1, 2, 4],
                "columns" => &[1, 3, 4, 5],
                "hop_half_cycles" | "entry_cycles" => &[1, 2, 3, 4, 7, 70],
                "load_return_cycles" | "read_interval_cycles" => &[1, 2, 6, 8, 40],
                "packet_cycles" => &[2, 3, 16, 32, 90],
                "burst_cycles" => &[1, 2],
                "reply_cycles" | "item_cycles" => &[1, 2, 16, 50],
                "latency_cycles" => &[1, 9, 60, 235],
                "jitter_cycles" => &[0, 1, 10, 60],
                "reads_in_flight" => &[1, 2, 4, 15, 40],
                "descriptor_cycles" => &[1, 8, 1000],
                _ => return format!("{line}\n"),
            };
            format!("{key} = {}\n", this.pick(choices))
        };
        Machine::from_toml(&default.to_toml().lines().map(&mut draw).collect::<String>()).unwrap()
    }

    /// One of `draws` says how many cores are drawn, some perhaps twice.
    fn for_cores(machine: &Machine, seed: u64, draws: &[u32]) -> Programs {
        let mut this =
            Generator { state: seed, machine, cores: Vec::new(), labels: 0, is_integer: false };
        for _ in 0..this.pick(draws) {
            let core = this.below(machine.cores() as u32) as usize;
            this.cores.push(core);
        }
        this.cores.sort_unstable();
        this.cores.dedup();
        let far = assemble(&format!("{} rts", this.straight(7, false)), FAR_CODE);
        let mut image = Vec::new();
        let mut local = Vec::new();
        for core in this.cores.clone() {
            if image.is_empty() || this.below(3) == 0 {
                image = assemble(&this.program(), 0);
            }
            local.push((core, image.clone()));
        }
        Programs { local, far }
    }

    fn below(&mut self, bound: u32) -> u32 {
        self.state = self.state.wrapping_mul(0x5851_F42D_4C95_7F2D).wrapping_add(0x2545_F491);
        let mixed = (self.state ^ self.state >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (((mixed >> 32) * u64::from(bound)) >> 32) as u32
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u32) as usize]
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }

    fn program(&mut self) -> String {
        let values: String = (0..12).map(|r| format!("li r{r},{};", self.pick(&VALUES))).collect();
        let routine = self.straight(3, false);
        let timers = 0x10 | self.pick(&[1, 4, 5, 6, 7, 8, 10, 11, 13, 14]) << 8;
        let is_busy = self.below(3) > 0;
        let fragment = |_| if is_busy && self.below(2) == 0 { self.traffic() } else { self.work() };
        let body: String = (0..6).map(fragment).collect();
        format!(
            "b main; {}
             site: add r0,r0,#1; rts
             spares: add r0,r0,#5; eor r0,r0,r1; add.s r0,r0,r1; lsl.s r1,r1,#1; fadd r8,r8,r9
             routine: {routine} rts
             handler: movfs r21,status; add r20,r20,#1; add r22,r22,r3; movts status,r21; rti
             main: {LEAVE_START} mov r40,#{timers}; movts config,r40; li r41,-1; movts ctimer1,r41
             mov r41,#0x2D0; movts meshconfig,r41; mov r41,#0x777; movts meshmulticast,r41
             mov r24,#0x1F00; mov r25,#{SHARED}; mov r26,#0x6000; mov r27,#8; {values}
             again: {body} b again",
            "b handler;".repeat(9)
        )
    }

    /// One instruction that keeps to the core. In a hardware loop it must be long.
    fn instruction(&mut self, must_be_long: bool) -> String {
        let [d, n, m] = [(); 3].map(|()| self.below(8));
        let [x, y, z] = [(); 3].map(|()| if self.below(6) == 0 { d } else { 8 + self.below(4) });
        let short = if !must_be_long && self.below(3) == 0 { ".s" } else { "" };
        let (base, size) = (24 + self.below(3), self.pick(&["b", "h", "", "", "d", "d"]));
        let data = if size == "d" { 2 * self.below(6) } else { self.below(12) };
        let access = self.pick(&["ldr", "str"]);
        match self.below(20) {
            0..4 => {
                let name =
                    self.pick(&["add", "sub", "sub", "and", "orr", "eor", "lsl", "lsr", "asr"]);
                format!("{name}{short} r{d},r{n},r{m}")
            }
            4 => {
                format!("{} r{d},r{n},#{}", self.pick(&["add", "sub"]), self.below(40) as i32 - 20)
            }
            5 => format!(
                "{}{short} r{d},r{n},#{}",
                self.pick(&["lsl", "lsr", "asr"]),
                self.below(32)
            ),
            6 => format!("{} r{d},#{}", self.pick(&["mov", "movt"]), self.below(0x1_0000)),
            7 => format!("mov{}{short} r{d},r{n}", self.pick(&CONDITIONS)),
            8 => format!("{} r{data},r{n}", self.pick(&["bitr", "mov"])),
            9..13 => {
                let name = self.pick(&["fadd", "fsub", "fmul", "fmadd", "fmadd", "fmsub"]);
                format!("{name} r{x},r{y},r{z}")
            }
            13 if !self.is_integer => {
                format!(
                    "{} r{x},r{}",
                    self.pick(&["float", "float", "fix", "fabs"]),
                    self.below(12)
                )
            }
            14 => format!("{access}{size} r{data},[r{base},r27]"),
            15 if !must_be_long => {
                let special =
                    self.pick(&["status", "config", "lc", "ilat", "dma0status", "coreid"]);
                format!("movfs r{d},{special}")
            }
            _ => format!("{access}{size} r{data},[r{base},#{}]", self.below(8)),
        }
    }

    fn straight(&mut self, length: u32, must_be_long: bool) -> String {
        (0..length).map(|_| self.instruction(must_be_long) + ";").collect()
    }

    /// A stretch with branches, calls and moving pointers.
    fn winding(&mut self) -> String {
        let piece = |this: &mut Self| {
            let (length, label, d) = (this.below(4), this.label(), 2 * this.below(6));
            let (straight, access) = (this.straight(length, false), this.pick(&["ldr", "strd"]));
            match this.below(10) {
                0..3 => format!("b{} {label}; {straight} {label}:", this.pick(&CONDITIONS)),
                3 => format!("bl site; {straight}"),
                4 if !this.is_integer => {
                    format!("mov r42,#site; mov r43,#routine; movlt r42,r43; jalr r42; {straight}")
                }
                // The pointer moves in and out of the code's bank.
                5 => format!(
                    "lsl r42,r30,#31; lsr r42,r42,#18; add r42,r42,r24; {access} r{d},[r42],#1
                     {straight} ldrh r1,[r42],r27; str r42,[r42];"
                ),
                6 => format!("li r{d},{}; {straight}", this.pick(&VALUES)),
                _ => straight + &this.straight(3, false),
            }
        };
        (0..1 + self.below(4)).map(|_| piece(self) + ";").collect()
    }

    fn repeat(&mut self, most: u32, body: &str) -> String {
        let (count, label) = (1 + self.below(most), self.label());
        format!("mov r30,#{count}; {label}: {body}; sub r30,r30,#1; bne {label};")
    }

    /// A loop that keeps to the core, in some mode of the second unit.
    fn work(&mut self) -> String {
        let mode = self.pick(&[0, 0, 0, 1, 0x8_0000, 0x8_0001, 0xE]);
        self.is_integer = mode & 0x8_0000 != 0;
        let body = if self.below(3) == 0 {
            let (first, last, length) = (self.label(), self.label(), 7 + 2 * self.below(8));
            let (most, end) = (self.straight(length, true), self.instruction(true));
            format!(
                "gid; mov r41,#{first}; movts ls,r41; mov r41,#{last}; movts le,r41; lsr r41,r30,#2
                 movts lc,r41; .align; {first}: {most} {last}: {end}; gie"
            )
        } else {
            self.winding()
        };
        self.is_integer = false;
        let (enter, leave) =
            (format!("li r41,{mode}; orr r41,r41,r40; movts config,r41"), "movts config,r40");
        match self.below(2) {
            0 => format!("{enter}; {} {leave};", self.repeat(40, &body)),
            _ => self.repeat(40, &format!("{enter}; {body}; {leave}")),
        }
    }

    /// Something that concerns the rest of the chip.
    fn traffic(&mut self) -> String {
        let index = self.below(self.cores.len() as u32) as usize;
        let core = self.machine.core_id(self.cores[index]).address(0);
        let (local, count) = (SHARED + 8 * self.below(8), 1 + self.below(60));
        let remote = self.pick(&[core, core, DRAM_BASE]) + local;
        let (channel, label) = (self.below(2), self.label());
        let idle = await_dma(channel, &label);
        let spare = format!("mov r41,#spares; ldr r41,[r41,#{}]", self.below(4));
        let text = match self.below(15) {
            0 => format!("li r41,{remote}; str r4,[r41]"),
            1 => self.repeat(6, &format!("li r41,{remote}; ldr r5,[r41]; add r4,r4,r5")),
            2 => format!("li r41,{remote}; {}", self.repeat(60, "str r30,[r41],#1")),
            3 => format!("{idle}; {}", start_dma(channel, SHARED, core + local, count, INTERRUPT)),
            4 => format!("{idle}; {}", start_dma(channel, remote, SHARED, count, MESSAGE)),
            5 => format!("{idle}; {}", start_dma(channel, remote, core + 0x6000, count, MESSAGE)),
            // Two doubles must not go to one place in DRAM, so each channel has its own.
            6 => {
                let start =
                    start_dma(channel, self.pick(&[SHARED, core + SHARED]), 0, count + 1, 0);
                let place = format!(
                    "movfs r52,coreid; lsl r52,r52,#12; li r51,{}; add r51,r51,r52;",
                    DRAM_BASE + 0x800 * channel
                );
                let (before, after) = start.rsplit_once("li r51,0;").unwrap();
                format!("{idle}; {before} {place} {after}")
            }
            7 => "movfs r5,ctimer0; add r4,r4,r5; movfs r5,ctimer1; add r4,r4,r5".to_owned(),
            // Waits for a neighbour's write, or for the timer's handler to give up.
            8 => format!(
                "mov r41,#{local}; ldr r6,[r41]; mov r7,r20; mov r5,#{}; movts ctimer0,r5
                 {label}: ldr r5,[r41]; eor r5,r5,r6; eor r42,r7,r20; orr r5,r5,r42; beq {label}",
                count * 70
            ),
            9 => format!("gid; mov r5,#{count}; movts ctimer0,r5; .align; gie; idle"),
            10 => format!("li r41,{}; mov r5,#1; testset r5,[r41,r27]", core + local),
            11 => format!("{spare}; mov r42,#{PATCH_SITE}; str r41,[r42]; bl site"),
            12 => format!("{spare}; li r42,{}; str r41,[r42]", core + PATCH_SITE),
            13 => self.repeat(3, &format!("li r41,{FAR_CODE}; jalr r41")),
            _ => {
                let (mode, to) =
                    self.pick(&[(0xC000, core + local), (0x3000, 0x7770_0000 + local)]);
                format!(
                    "mov r41,#{mode}; orr r41,r41,r40; movts config,r41
                     li r41,{to}; str r3,[r41]; movts config,r40"
                )
            }
        };
        text + ";"
    }
}
