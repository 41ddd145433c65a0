/* Enough of a locale for the headers that mention streams in passing. Nothing here links. */
#ifndef HYPERSTEP_CXX_LOCALE_H
#define HYPERSTEP_CXX_LOCALE_H
#pragma GCC system_header

#include <clocale>

#define _GLIBCXX_NUM_CATEGORIES 0

namespace std {
typedef void *__c_locale;
int __convert_from_v(const __c_locale &, char *, int, const char *, ...);
}

#endif
