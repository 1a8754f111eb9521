/* With -fsanitize=thread the compiler turns atomic operations into calls of these. Each has had its step already. */
#include "vclock.h"

#define ORDER __ATOMIC_SEQ_CST

#define FETCH(bits, type, name) \
  type __tsan_atomic##bits##_fetch_##name(type *at, type value) { return __atomic_fetch_##name(at, value, ORDER); }

#define COMPARE(bits, type, name)                                                          \
  int __tsan_atomic##bits##_compare_exchange_##name(type *at, type *expected, type value) { \
    return __atomic_compare_exchange_n(at, expected, value, false, ORDER, ORDER);          \
  }

#define ATOMICS(bits, type)                                                                                   \
  type __tsan_atomic##bits##_load(type *at) { return __atomic_load_n(at, ORDER); }                            \
  void __tsan_atomic##bits##_store(type *at, type value) { __atomic_store_n(at, value, ORDER); }              \
  type __tsan_atomic##bits##_exchange(type *at, type value) { return __atomic_exchange_n(at, value, ORDER); } \
  type __tsan_atomic##bits##_compare_exchange_val(type *at, type expected, type value) {                      \
    return __sync_val_compare_and_swap(at, expected, value);                                                  \
  }                                                                                                           \
  COMPARE(bits, type, strong)                                                                                 \
  COMPARE(bits, type, weak)                                                                                   \
  FETCH(bits, type, add)                                                                                      \
  FETCH(bits, type, sub)                                                                                      \
  FETCH(bits, type, and)                                                                                      \
  FETCH(bits, type, or)                                                                                       \
  FETCH(bits, type, xor)                                                                                      \
  FETCH(bits, type, nand)

ATOMICS(8, unsigned char)
ATOMICS(16, unsigned short)
ATOMICS(32, unsigned)
ATOMICS(64, unsigned long)

/* Atomic instructions for 16 bytes need libatomic. Plain ones do here, since no tick falls between two steps. */
typedef unsigned __int128 wide;

#define WIDE_UPDATE(name, result)                     \
  wide __tsan_atomic128_##name(wide *at, wide value) { \
    wide old = *at;                                   \
    *at = result;                                     \
    return old;                                       \
  }

WIDE_UPDATE(store, value)
WIDE_UPDATE(exchange, value)
WIDE_UPDATE(fetch_add, old + value)
WIDE_UPDATE(fetch_sub, old - value)
WIDE_UPDATE(fetch_and, old & value)
WIDE_UPDATE(fetch_or, old | value)
WIDE_UPDATE(fetch_xor, old ^ value)
WIDE_UPDATE(fetch_nand, ~(old & value))

wide __tsan_atomic128_load(wide *at) {
  return *at;
}

wide __tsan_atomic128_compare_exchange_val(wide *at, wide expected, wide value) {
  wide old = *at;
  if (old == expected) *at = value;
  return old;
}

int __tsan_atomic128_compare_exchange_strong(wide *at, wide *expected, wide value) {
  wide wanted = *expected;
  *expected = __tsan_atomic128_compare_exchange_val(at, wanted, value);
  return *expected == wanted;
}

int __tsan_atomic128_compare_exchange_weak(wide *at, wide *expected, wide value) {
  return __tsan_atomic128_compare_exchange_strong(at, expected, value);
}
