//! The layouts that a Hyperstep kernel and its host share.
#![no_std]
