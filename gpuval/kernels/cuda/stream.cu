// The permutation stream of kernels/stream.py, with a thread for each step of each shuffle.
//
// Step s draws a place, moves the item there to place s, and puts item s in its stead. The draws
// do not depend on one another, and they tell what any place holds before any step: the last step
// so far to have drawn it, or if there is none, the item that the place's own step moved there.
// So no step waits for another, and one long shuffle fills a GPU as well as many short ones.
//
// Arrays have a row per shuffle. Keep this file ASCII: CuPy saves it in the locale's encoding.

typedef unsigned long long Word;

__device__ Word mix(Word word) {
    word = (word ^ (word >> 30)) * MULTIPLIER_0;
    word = (word ^ (word >> 27)) * MULTIPLIER_1;
    return word ^ (word >> 31);
}

__device__ Word key_of(Word seed, Word rank) { return mix(mix(seed + GAMMA) + (rank + 1) * GAMMA); }

__device__ unsigned drawn_place(Word key, unsigned step) {
    const Word word = mix(key + (step / 2 + 1ULL) * GAMMA);
    const Word half = step % 2 ? word >> 32 : word & 0xFFFFFFFFULL;
    return (unsigned)(half * (step + 1ULL) >> 32);
}

__device__ long long first_cell() { return (long long)blockIdx.x * blockDim.x + threadIdx.x; }

__device__ long long all_threads() { return (long long)gridDim.x * blockDim.x; }

// List the steps that drew each place, in any order. `heads` starts as zeros. An entry is a step
// plus 1, `links[step]` is the entry after it, and 0 ends a list.
extern "C" __global__ void link_steps(
    Word seed, Word first_rank, long long draws, long long longest, unsigned* heads, unsigned* links
) {
    for (long long cell = first_cell(); cell < draws * longest; cell += all_threads()) {
        const long long draw = cell / longest;
        const unsigned step = (unsigned)(cell - draw * longest);
        const unsigned place = drawn_place(key_of(seed, first_rank + draw), step);
        links[cell] = atomicExch(&heads[draw * longest + place], step + 1);
    }
}

__device__ unsigned item_at(
    Word key, const unsigned* heads, const unsigned* links, unsigned place, unsigned steps_done
) {
    while (true) {
        unsigned last = 0;
        for (unsigned entry = heads[place]; entry; entry = links[entry - 1]) {
            if (entry <= steps_done && entry > last) last = entry;
        }
        if (last) return last - 1;
        steps_done = place;
        place = drawn_place(key, place);
    }
}

// The orders of n items, for any n up to the `longest` that was linked.
extern "C" __global__ void write_orders(
    Word seed, Word first_rank, long long draws, long long longest,
    const unsigned* __restrict__ heads, const unsigned* __restrict__ links,
    long long n, unsigned* __restrict__ orders
) {
    for (long long cell = first_cell(); cell < draws * n; cell += all_threads()) {
        const long long draw = cell / n, row = draw * longest;
        const Word key = key_of(seed, first_rank + draw);
        orders[cell] = item_at(key, heads + row, links + row, (unsigned)(cell - draw * n), (unsigned)n);
    }
}
