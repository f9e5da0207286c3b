// Shuffles within groups, circular shifts and exchanges of blocks, of series that each have gaps
// of their own. The plain twins are nulls/group_sums.py, nulls/shift_sums.py and engines/strata.py,
// in permutation/.
//
// This follows stream.cu in one program. nulls.py defines PRODUCT and AGREEMENT. Keep it ASCII.

__device__ double null_term(long long kind, double parameter, double x, double y) {
    if (kind == PRODUCT) return x * y;
    if (kind == AGREEMENT) return x * y + parameter * fabs(x * y);
    const double distance = fabs(x - y);
    if (parameter == 1) return distance;
    if (parameter == 0.5) return sqrt(distance);
    return parameter == 3 ? distance * distance * distance : pow(distance, parameter);
}

// A thread for each group of each draw. `orders` is (draws, edges[groups]), and group g gets a
// shuffle of its greatest size from edges[g].
extern "C" __global__ void shuffle_groups(
    Word seed, Word first_rank, long long draws, long long groups,
    const long long* __restrict__ edges, unsigned* __restrict__ orders
) {
    for (long long cell = first_cell(); cell < draws * groups; cell += all_threads()) {
        const long long draw = cell / groups, g = cell - draw * groups;
        const Word key = key_of(seed ^ mix(g), first_rank + draw);
        unsigned* order = orders + draw * edges[groups] + edges[g];
        for (unsigned step = 0; step < edges[g + 1] - edges[g]; ++step) {
            const unsigned place = drawn_place(key, step);
            order[step] = place == step ? step : order[place];
            order[place] = step;
        }
    }
}

// Skipping the items from n up along an order's cycles gives the order of n items.
__device__ unsigned item_below(const unsigned* order, long long place, long long n) {
    unsigned item = order[place];
    while (item >= n) item = order[item];
    return item;
}

// A thread for each series of each draw. The series are the last axis of `x`, `y`, `sizes` and
// `sums`.
extern "C" __global__ void sum_groups(
    long long kind, const double* __restrict__ parameters, const double* __restrict__ x,
    const double* __restrict__ y, const long long* __restrict__ sizes, long long series,
    long long draws, long long groups, const long long* __restrict__ edges,
    const unsigned* __restrict__ orders, double* __restrict__ sums
) {
    for (long long cell = first_cell(); cell < draws * series; cell += all_threads()) {
        const long long draw = cell / series, row = cell - draw * series;
        const double parameter = parameters[row];
        double total = 0;
        for (long long g = 0; g < groups; ++g) {
            const unsigned* order = orders + draw * edges[groups] + edges[g];
            const long long n = sizes[g * series + row], first = edges[g] * series + row;
            for (long long i = 0; i < n; ++i) {
                const unsigned item = item_below(order, i, n);
                total += null_term(kind, parameter, x[first + i * series], y[first + item * series]);
            }
        }
        sums[cell] = total;
    }
}

// A thread for each of a series' shifts. The series are the first axis, and a gap is NaN.
extern "C" __global__ void sum_shifts(
    long long kind, double exponent, const double* __restrict__ x, const double* __restrict__ y,
    const long long* __restrict__ spans, long long series, long long width, long long draws,
    const long long* __restrict__ shifts, double* __restrict__ sums
) {
    for (long long cell = first_cell(); cell < series * draws; cell += all_threads()) {
        const long long row = cell / draws, span = spans[row];
        double total = 0;
        for (long long i = 0, j = shifts[cell]; i < span; ++i, j = j + 1 < span ? j + 1 : 0) {
            const double term = null_term(kind, exponent, x[row * width + i], y[row * width + j]);
            if (term > 0) total += term;
        }
        sums[cell] = total;
    }
}

// A thread for each series of each draw: the sum of table[g, i, order[i]] over its groups. `tables`
// is (groups, side, side, series), and the rest is as in `sum_groups`.
extern "C" __global__ void sum_tables(
    const double* __restrict__ tables, long long side, const long long* __restrict__ sizes,
    long long series, long long draws, long long groups, const long long* __restrict__ edges,
    const unsigned* __restrict__ orders, double* __restrict__ sums
) {
    for (long long cell = first_cell(); cell < draws * series; cell += all_threads()) {
        const long long draw = cell / series, row = cell - draw * series;
        double total = 0;
        for (long long g = 0; g < groups; ++g) {
            const unsigned* order = orders + draw * edges[groups] + edges[g];
            const long long n = sizes[g * series + row];
            for (long long i = 0; i < n; ++i) {
                total += tables[((g * side + i) * side + item_below(order, i, n)) * series + row];
            }
        }
        sums[cell] = total;
    }
}
