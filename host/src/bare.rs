//! Loading and serving a bare program: one that was built without the kernel runtime.
