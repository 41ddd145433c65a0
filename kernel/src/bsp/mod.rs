//! The names of BSPlib (Hill et al., 1998), of its streaming extension and of Epiphany BSP.
//!
//! They run on the same runtime as the typed layer, and can be mixed with it. Sizes and offsets are
//! in bytes. A call is made by one core alone unless it says that it is collective. A wrong rank,
//! an unregistered address or a range outside a registered area stops the run.

mod control;
mod memory;
mod messages;
mod remote;
mod streams;

pub use control::*;
pub use memory::*;
pub use messages::*;
pub use remote::*;
pub use streams::*;
