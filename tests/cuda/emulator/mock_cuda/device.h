// What the mock driver and a translated kernel share: a thread's place, and how it waits.

#include <stdint.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

// A kernel returns when its thread has to wait, and is called again to go on from `resume_at`.
enum State { RUNNABLE, FINISHED, AT_BARRIER, AT_WARP };

typedef struct { u32 x, y, z; } Triple;

typedef struct {
    Triple ntid, ctaid, nctaid;
    void** arguments;
    char* shared;
    u32 votes;  // threads that brought a true value to the last barrier
} Block;

typedef struct {
    Triple tid;
    u32 laneid, resume_at;
    u32 offer, mask;  // what it brings to a barrier or to its warp, and the lanes that it awaits
    const u32* offers;  // those of its warp, by lane
    void* registers;
} Thread;

typedef struct {
    enum State (*run)(const Block*, Thread*);
    const char* name;
    u64 register_bytes;  // 0 if its threads never wait
    u64 static_shared_bytes, most_threads;
} Kernel;
