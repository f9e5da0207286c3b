// The C that translated PTX is written in. A register holds bits, and each instruction types them.

#include "device.h"

typedef int8_t s8;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;
typedef __int128 s128;
typedef unsigned __int128 u128;
typedef float f32;
typedef double f64;

#define INLINE static inline __attribute__((always_inline))
#define FLOAT(F, U)                                                  \
    INLINE F as_##F(U u) { return (union { U u; F f; }){.u = u}.f; } \
    INLINE U bits_##F(F f) { return (union { U u; F f; }){.f = f}.u; }
FLOAT(f32, u32)
FLOAT(f64, u64)
#ifdef __FLT16_MAX__
typedef _Float16 f16;
FLOAT(f16, u16)
#endif

INLINE f32 flushed(f32 x) { return __builtin_fabsf(x) < 0x1p-126f ? __builtin_copysignf(0, x) : x; }
INLINE f64 saturated(f64 x) { return x > 1 ? 1 : x > 0 ? x : 0; }

// `volatile` keeps the arithmetic between the two changes of mode.
int fesetround(int);
#define OPAQUE(x) ({ volatile __auto_type held = (x); held; })
#define ROUNDED(mode, x) \
    ({ fesetround(mode); __auto_type rounded = OPAQUE(x); fesetround(0); rounded; })
#ifdef __aarch64__
enum { MODE_rp = 0x400000, MODE_rm = 0x800000, MODE_rz = 0xC00000 };
#else
enum { MODE_rm = 0x400, MODE_rp = 0x800, MODE_rz = 0xC00 };
#endif

#define CLAMPED(T, x, least, most) \
    ({ f64 v = (x); v != v ? (T)0 : v <= (f64)(least) ? (T)(least) : v >= (f64)(most) ? (T)(most) : (T)v; })

INLINE u32 permuted(u32 a, u32 b, u32 selector) {
    u32 result = 0;
    for (int i = 0; i < 4; ++i, selector >>= 4) {
        const s8 byte = ((u64)b << 32 | a) >> 8 * (selector & 7);
        result |= (u32)(u8)(selector & 8 ? byte >> 7 : byte) << 8 * i;
    }
    return result;
}

INLINE u64 reversed(u64 a, int width) {
    u64 result = 0;
    for (int i = 0; i < width; ++i) result |= (a >> i & 1) << (width - 1 - i);
    return result;
}

INLINE u64 low_bits(u32 count) { return count < 64 ? (1ULL << count) - 1 : ~0ULL; }

// The lane that a shuffle reads, or -1 if that is outside the caller's segment of the warp.
enum Shuffle { SHUFFLE_up, SHUFFLE_down, SHUFFLE_bfly, SHUFFLE_idx };
INLINE int source_lane(enum Shuffle mode, int lane, int b, int c) {
    const int segment = c >> 8 & 31, edge = (lane & segment) | (c & 31 & ~segment);
    b &= 31;
    if (mode == SHUFFLE_up) return lane - b >= edge ? lane - b : -1;
    const int source = mode == SHUFFLE_down   ? lane + b
                       : mode == SHUFFLE_bfly ? lane ^ b
                                              : (lane & segment) | (b & ~segment);
    return source <= edge ? source : -1;
}

INLINE u32 ballot(const Thread* thread) {
    u32 result = 0;
    for (int lane = 0; lane < 32; ++lane) result |= (u32)(thread->offers[lane] != 0) << lane;
    return result & thread->mask;
}
