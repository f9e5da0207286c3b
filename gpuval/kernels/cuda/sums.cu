// Gather, reduce and count in one pass. The plain twin is permutation/engines/gather.py.
//
// Sums are screened in float32, since most GPUs are slow at float64. bands.py bounds the error,
// and a sum within that bound of a threshold is taken again in float64, so counts are the same.
//
// launch.py defines THREADS, LANES, QUAD, PASS, RUN and one TERM_*. A band's series are padded to
// `height` values, and `orders` has a row of that length per draw. Keep this file ASCII.

#if defined(TERM_PRODUCT) || defined(TERM_AGREEMENT)
#define MULTIPLIES
#endif

#if defined(MULTIPLIES) || defined(TERM_DISTANCE)
typedef float Value;
#else
// A power magnifies the rounding of a small difference, so the difference is taken in float64.
typedef double Value;
#endif

// A row of `Band.series`. A screened sum times `unit` is within absolute + relative * |itself|
// of the true one. `parameter` is the weight of an agreement, or the exponent of a power.
struct Series {
    double length, parameter, low, high, unit, absolute, relative;
};

enum Verdict { MISSES, REACHES, IN_DOUBT };

constexpr unsigned WARP = 32, ALL_LANES = 0xFFFFFFFF;

extern __shared__ __align__(16) double shared[];

// A screened series is padded with a value that makes any term 0: zero in a product, and in a
// difference NaN, which `fmax` drops.
template <bool PADDED, class Real, class Stored>
__device__ Real term(Stored x, Stored y, Real parameter) {
#if defined(TERM_PRODUCT)
    return x * y;
#elif defined(TERM_AGREEMENT)
    return x * y + parameter * fabs(x * y);
#else
    const Real apart = fabs((Real)(x - y)), distance = PADDED ? fmax(apart, (Real)0) : apart;
#if defined(TERM_DISTANCE)
    return distance;
#elif defined(TERM_ROOT)
    return sqrt(distance);
#elif defined(TERM_CUBE)
    return distance * distance * distance;
#else
    return pow(distance, parameter);
#endif
#endif
}

// Each step of the shuffle puts its item into a cycle of the order, so skipping the items from n
// up along that cycle gives the order of n items. This lets series with gaps share `orders`.
__device__ unsigned shortened(const unsigned* order, unsigned item, unsigned n) {
    while (item >= n) item = order[item];
    return item;
}

__device__ bool reaches(double sum, const Series& series) {
    return sum <= series.low || sum >= series.high;
}

// Written so that a sum that overflowed, or any NaN, is in doubt.
__device__ Verdict judge(double screened, const Series& series) {
    const double sum = screened * series.unit;
    const double margin = series.absolute + series.relative * fabs(sum);
    const double least = sum - margin, greatest = sum + margin;
    if (greatest <= series.low || least >= series.high) return REACHES;
    return least > series.low && greatest < series.high ? MISSES : IN_DOUBT;
}

// Terms `first`, `first + stride`, and so on. No more than RUN are added up in a `Real`.
template <class Real, class Stored>
__device__ double strided_sum(
    const Stored* x, const Stored* y, const unsigned* order, const Series& series,
    unsigned first, unsigned stride
) {
    const unsigned n = (unsigned)series.length;
    const Real parameter = (Real)series.parameter;
    double total = 0;
    for (long long i = first; i < n;) {
        Real run = 0;
        for (int terms = 0; terms < RUN && i < n; ++terms, i += stride) {
            run += term<false>(x[i], y[shortened(order, order[i], n)], parameter);
        }
        total += run;
    }
    return total;
}

__device__ unsigned thread_rank() { return threadIdx.y * blockDim.x + threadIdx.x; }

__device__ const Value* staged(const Value* values, long long count, double* room) {
    Value* copy = reinterpret_cast<Value*>(room);
    for (long long i = thread_rank(); i < count; i += THREADS) copy[i] = values[i];
    __syncthreads();
    return copy;
}

// ---- Many series: a tile holds LANES of them side by side, so one index fetches a line of memory.
//
// A thread sums QUAD series under PASS orders at once. So it takes one read to fetch PASS indices,
// and one read and one address to fetch QUAD values.

struct alignas(16) Values {
    Value of[QUAD];
};
struct alignas(16) Indices {
    unsigned of[PASS];
};
constexpr unsigned QUADS = LANES / QUAD;

// `add(i, runs)` for each i from `from` up to `to`. No more than RUN terms are added up in float32.
template <class Add>
__device__ __forceinline__ void in_runs(
    unsigned from, unsigned to, double (&totals)[PASS][QUAD], Add add
) {
    for (unsigned start = from, stop; start < to; start = stop) {
        stop = to - start > RUN ? start + RUN : to;
        float runs[PASS][QUAD] = {};
#pragma unroll 1
        for (unsigned i = start; i != stop; ++i) add(i, runs);
#pragma unroll
        for (int k = 0; k < PASS * QUAD; ++k) totals[k / QUAD][k % QUAD] += runs[k / QUAD][k % QUAD];
    }
}

// What a thread knows of its series. Those past the last of the band are all padding.
struct Quad {
    const Values *x, *y;
    unsigned length[QUAD], shortest;
    float parameter[QUAD];
};

// Every term but those in which an order picks padding. This loop is nearly all the work.
__device__ __forceinline__ void add_pairings(
    const Quad& quad, const Indices* items, unsigned height, double (&totals)[PASS][QUAD]
) {
    in_runs(0, height, totals, [&](unsigned i, float (&runs)[PASS][QUAD]) {
        const Indices item = items[i];
        const Values x = quad.x[(long long)i * QUADS];
#pragma unroll
        for (int j = 0; j < PASS; ++j) {
            const Values y = quad.y[(long long)item.of[j] * QUADS];
#pragma unroll
            for (int s = 0; s < QUAD; ++s) runs[j][s] += term<true>(x.of[s], y.of[s], quad.parameter[s]);
        }
    });
}

// The terms left out: for each item beyond a series' end, the place that holds it gets the item
// that the series' own, shorter, order has there.
__device__ __forceinline__ void add_skipped(
    const Quad& quad, const Indices* places, unsigned first_placed, const unsigned* orders,
    long long last_draw, unsigned height, double (&totals)[PASS][QUAD]
) {
    in_runs(quad.shortest, height, totals, [&](unsigned beyond, float (&runs)[PASS][QUAD]) {
        const Indices place = places[beyond - first_placed];
#pragma unroll
        for (int k = 0; k < PASS * QUAD; ++k) {
            const int j = k / QUAD, s = k % QUAD;
            if (j > last_draw || beyond < quad.length[s] || place.of[j] >= quad.length[s]) continue;
            const unsigned item = shortened(orders + (long long)j * height, beyond, quad.length[s]);
            const Value x = quad.x[(long long)place.of[j] * QUADS].of[s];
            runs[j][s] += term<false>(x, quad.y[(long long)item * QUADS].of[s], quad.parameter[s]);
        }
    });
}

// The arguments of every kernel that counts. `shares` blocks divide the draws of a tile or row.
#define COUNTING_ARGUMENTS                                                                       \
    const Series *__restrict__ table, const double *__restrict__ x, const double *__restrict__ y, \
        long long rows, long long height, const unsigned *__restrict__ orders, long long draws,  \
        long long shares, const Value *__restrict__ screen_x, const Value *__restrict__ screen_y, \
        unsigned long long *__restrict__ counts
#define PASS_THEM_ON table, x, y, rows, height, orders, draws, shares, screen_x, screen_y, counts
// What `interleave` wrote.
#define TILE_ARGUMENTS \
    const unsigned *__restrict__ items, const unsigned *__restrict__ places, long long shortest

// The whole warp takes each doubtful sum again in float64. Bit j * QUAD + s of a lane's `doubts`
// stands for series `row` + s under order `draw` + j.
__device__ __forceinline__ void recheck(
    unsigned doubts, unsigned row, unsigned draw, COUNTING_ARGUMENTS
) {
    const unsigned lane = thread_rank() % WARP;
    while (const unsigned doubters = __ballot_sync(ALL_LANES, doubts != 0)) {
        const unsigned asker = __ffs(doubters) - 1, bit = __ffs(doubts) - 1;
        const long long its_row = __shfl_sync(ALL_LANES, row + bit % QUAD, asker);
        const long long its_draw = __shfl_sync(ALL_LANES, draw + bit / QUAD, asker);
        const long long at = its_row * height;
        const unsigned* order = orders + its_draw * height;
        double sum = strided_sum<double>(x + at, y + at, order, table[its_row], lane, WARP);
        for (unsigned half = WARP / 2; half; half /= 2) sum += __shfl_xor_sync(ALL_LANES, sum, half);
        if (lane != asker) continue;
        if (reaches(sum, table[its_row])) atomicAdd(&counts[its_row], 1ULL);
        doubts &= doubts - 1;
    }
}

// `screen_x` and `screen_y` are (tiles, height, LANES), and a block is (QUADS, THREADS / QUADS).
template <bool STAGE>
__device__ void count_tile(COUNTING_ARGUMENTS, TILE_ARGUMENTS) {
    const unsigned tile = blockIdx.x / (unsigned)shares, row = tile * LANES + threadIdx.x * QUAD;
    const long long at = tile * height * LANES;
    const Value* predicted = STAGE ? staged(screen_y + at, height * LANES, shared) : screen_y + at;
    Quad quad;
    quad.x = reinterpret_cast<const Values*>(screen_x + at) + threadIdx.x;
    quad.y = reinterpret_cast<const Values*>(predicted) + threadIdx.x;
#pragma unroll
    for (int s = 0; s < QUAD; ++s) {
        quad.length[s] = row + s < rows ? (unsigned)table[row + s].length : (unsigned)height;
        quad.parameter[s] = row + s < rows ? (float)table[row + s].parameter : 1;
    }
    quad.shortest = quad.length[0];
    unsigned count[QUAD] = {};
    // All the lanes of a warp go round as often as its first, since each helps in `recheck`.
    const unsigned ahead = threadIdx.y % (WARP / QUADS) * PASS;
    unsigned first = (blockIdx.x % (unsigned)shares * blockDim.y + threadIdx.y) * PASS;
    for (; first - ahead < draws; first += shares * blockDim.y * PASS) {
        unsigned doubts = 0;
        if (first < draws && row < rows) {
            const long long pass = first / PASS;
            const Indices* own_places = reinterpret_cast<const Indices*>(places) + pass * (height - shortest);
            double totals[PASS][QUAD] = {};
            add_pairings(quad, reinterpret_cast<const Indices*>(items) + pass * height, height, totals);
            add_skipped(quad, own_places, shortest, orders + first * height, draws - 1 - first, height, totals);
#pragma unroll
            for (int k = 0; k < PASS * QUAD; ++k) {
                const int s = k / PASS, j = k % PASS;
                if (first + j >= draws || row + s >= rows) continue;
                const Verdict verdict = judge(totals[j][s], table[row + s]);
                count[s] += verdict == REACHES;
                doubts |= (unsigned)(verdict == IN_DOUBT) << (j * QUAD + s);
            }
        }
        recheck(doubts, row, first, PASS_THEM_ON);
    }
#pragma unroll
    for (int s = 0; s < QUAD; ++s) {
        if (count[s]) atomicAdd(&counts[row + s], (unsigned long long)count[s]);
    }
}

// ---- Few series: a team of blockDim.x threads, a power of two, shares each sum.

// Every thread of the block must call this. It uses the first THREADS doubles of `shared`.
__device__ double team_total(double part, bool greatest = false) {
    const unsigned me = thread_rank();
    shared[me] = part;
    __syncthreads();
    for (unsigned half = blockDim.x / 2; half; half /= 2) {
        if (threadIdx.x < half) {
            const double mine = shared[me], other = shared[me + half];
            shared[me] = greatest ? fmax(mine, other) : mine + other;
        }
        __syncthreads();
    }
    const double total = shared[me - threadIdx.x];
    __syncthreads();
    return total;
}

// A team that is not `wanted` only keeps the others company at the barriers.
template <class Real, class Stored>
__device__ double team_sum(
    bool wanted, const Stored* x, const Stored* y, const unsigned* order, const Series& series
) {
    return team_total(wanted ? strided_sum<Real>(x, y, order, series, threadIdx.x, blockDim.x) : 0);
}

// `screen_x` and `screen_y` are (rows, height).
template <bool STAGE>
__device__ void count_row(COUNTING_ARGUMENTS) {
    const long long row = blockIdx.x / shares, at = row * height;
    const Value* predicted = STAGE ? staged(screen_y + at, height, shared + THREADS) : screen_y + at;
    const Series& series = table[row];
    unsigned long long count = 0;
    long long first = blockIdx.x % shares * blockDim.y;
    for (; first < draws; first += shares * blockDim.y) {
        const bool drawn = first + threadIdx.y < draws;
        const unsigned* order = orders + (first + (drawn ? threadIdx.y : 0)) * height;
        const double screened = team_sum<float>(drawn, screen_x + at, predicted, order, series);
        const Verdict verdict = drawn ? judge(screened, series) : MISSES;
        count += verdict == REACHES;
        if (__syncthreads_or(verdict == IN_DOUBT)) {
            const double sum = team_sum<double>(verdict == IN_DOUBT, x + at, y + at, order, series);
            count += verdict == IN_DOUBT && reaches(sum, series);
        }
    }
    if (count && threadIdx.x == 0) atomicAdd(&counts[row], count);
}

// ---- What the counting kernels read.

// The screened values are (x - centre) / x_unit and (y - centre) / y_unit, and their sum is in
// units of `unit`. Its error is at most `absolute` + `relative` times itself.
struct Scale {
    double centre, x_unit, y_unit, unit, absolute, relative;
};

// The block's sum, or greatest, of `value(i)` over a series.
template <class Function>
__device__ double over(unsigned n, bool greatest, Function value) {
    double part = 0;
    for (long long i = threadIdx.x; i < n; i += THREADS) {
        part = greatest ? fmax(part, value(i)) : part + value(i);
    }
    return team_total(part, greatest);
}

__device__ double positive_or_1(double peak) { return peak > 0 ? peak : 1; }

// A value that is not finite makes `absolute` NaN, which leaves every sum in doubt.
__device__ Scale scale_of(const double* x, const double* y, unsigned n, double weight, double rounding) {
#if defined(MULTIPLIES)
    const double x_unit = positive_or_1(over(n, true, [&](long long i) { return fabs(x[i]); }));
    const double y_unit = positive_or_1(over(n, true, [&](long long i) { return fabs(y[i]); }));
    const double xx = over(n, false, [&](long long i) { return x[i] / x_unit * (x[i] / x_unit); });
    const double yy = over(n, false, [&](long long i) { return y[i] / y_unit * (y[i] / y_unit); });
    const double size = sqrt(xx * yy) * (1 + fabs(weight)), unit = x_unit * y_unit;
    return {0, x_unit, y_unit, unit, rounding * size * unit, 0};
#elif defined(TERM_DISTANCE)
    // Centre first: float32 would round stage data to fewer digits than vary.
    const double centre = over(n, false, [&](long long i) { return x[i]; }) / n;
    const double unit = positive_or_1(
        over(n, true, [&](long long i) { return fmax(fabs(x[i] - centre), fabs(y[i] - centre)); })
    );
    const double size = over(n, false, [&](long long i) { return fabs(x[i] - centre) + fabs(y[i] - centre); });
    return {centre, unit, unit, unit, 0x1p-23 * size + 0 * size, rounding};
#else
    return {0, 1, 1, 1, over(n, false, [&](long long i) { return 0 * x[i] + 0 * y[i]; }), rounding};
#endif
}

// Asking for only two blocks per processor leaves the compiler registers enough never to spill.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, 2)

// A block for each series, and for each empty lane of the last tile. `lanes` is LANES for tiles
// and 1 for rows. `rounding` and `underflow` are those of `bands.error_bound`.
KERNEL screen(
    const unsigned* lengths, const double* weight, const double* low, const double* high,
    const double* x, const double* y, long long rows, long long height, long long lanes,
    double exponent, double rounding, double underflow, Series* table, Value* screen_x, Value* screen_y
) {
    const long long row = blockIdx.x, at = row / lanes * height * lanes + row % lanes;
    const unsigned n = row < rows ? lengths[row] : 0;
#if defined(MULTIPLIES)
    const double parameter = row < rows ? weight[row] : 0, padding = 0;
#else
    const double parameter = exponent, padding = nan("");
#endif
    if (row < rows) x += row * height, y += row * height;
    const Scale scale = scale_of(x, y, n, parameter, rounding);
    for (long long i = threadIdx.x; i < height; i += THREADS) {
        screen_x[at + i * lanes] = i < n ? (x[i] - scale.centre) / scale.x_unit : padding;
        screen_y[at + i * lanes] = i < n ? (y[i] - scale.centre) / scale.y_unit : padding;
    }
    if (row < rows && threadIdx.x == 0) {
        const double absolute = scale.absolute + n * underflow;
        table[row] = {(double)n, parameter, low[row], high[row], scale.unit, absolute, scale.relative};
    }
}

// `items` is `orders` as (passes, height, PASS), with the last order repeated to fill its pass.
// `places`, (passes, height - shortest, PASS), is where each item from `shortest` up stands.
KERNEL interleave(
    const unsigned* __restrict__ orders, long long draws, long long height, long long shortest,
    unsigned* __restrict__ items, unsigned* __restrict__ places
) {
    const long long cells = (draws + PASS - 1) / PASS * height, step = (long long)gridDim.x * THREADS;
    for (long long cell = (long long)blockIdx.x * THREADS + threadIdx.x; cell < cells; cell += step) {
        const long long pass = cell / height, i = cell - pass * height;
        for (int j = 0; j < PASS; ++j) {
            const long long draw = pass * PASS + j < draws ? pass * PASS + j : draws - 1;
            const unsigned item = items[cell * PASS + j] = orders[draw * height + i];
            if (item >= shortest) places[(pass * (height - shortest) + item - shortest) * PASS + j] = i;
        }
    }
}

KERNEL count_tiles(COUNTING_ARGUMENTS, TILE_ARGUMENTS) {
    count_tile<false>(PASS_THEM_ON, items, places, shortest);
}
KERNEL count_tiles_staged(COUNTING_ARGUMENTS, TILE_ARGUMENTS) {
    count_tile<true>(PASS_THEM_ON, items, places, shortest);
}
KERNEL count_rows(COUNTING_ARGUMENTS) { count_row<false>(PASS_THEM_ON); }
KERNEL count_rows_staged(COUNTING_ARGUMENTS) { count_row<true>(PASS_THEM_ON); }

// The float64 sums themselves, as (draws, rows).
KERNEL sum_rows(
    const Series* __restrict__ table, const double* __restrict__ x, const double* __restrict__ y,
    long long rows, long long height, const unsigned* __restrict__ orders, long long draws,
    long long shares, double* __restrict__ sums
) {
    const long long row = blockIdx.x / shares, at = row * height;
    long long first = blockIdx.x % shares * blockDim.y;
    for (; first < draws; first += shares * blockDim.y) {
        const bool drawn = first + threadIdx.y < draws;
        const long long draw = first + (drawn ? threadIdx.y : 0);
        const double sum = team_sum<double>(drawn, x + at, y + at, orders + draw * height, table[row]);
        if (drawn && threadIdx.x == 0) sums[draw * rows + row] = sum;
    }
}
