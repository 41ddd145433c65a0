/* Kernels borrow the headers of this machine's libstdc++, but have no compiled library, no threads
 * and no glibc. The files in this folder stand in front of those that assume otherwise. */
#ifndef HYPERSTEP_CXX_CONFIG_H
#define HYPERSTEP_CXX_CONFIG_H
#pragma GCC system_header

#include_next <bits/c++config.h>

#undef _GLIBCXX_EXTERN_TEMPLATE
#define _GLIBCXX_EXTERN_TEMPLATE 0
#undef _GLIBCXX_HAS_GTHREADS
#undef _GLIBCXX_HAVE_LINUX_FUTEX
#undef _GLIBCXX_HAVE_POSIX_SEMAPHORE
#undef _GLIBCXX_USE_WCHAR_T

#endif
