// A mock of CUDA's driver and runtime: two devices whose memory is the host's.
//
// Every call is finished when it returns, so streams and events do nothing. Blocks run one after
// another, and a block's threads take turns from one barrier to the next.

#include <cuda.h>
#include <cuda_runtime_api.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "device.h"

constexpr int DEVICES = 2, WARP = 32, MOST_THREADS = 1024, MOST_SHARED = 48 * 1024;

// Mirrored in __init__.py.
struct Counts {
    u64 operations, waits, uploaded, downloaded, modules, refusals, operations_on[DEVICES];
};
struct Machine {
    Counts counts;
    u64 capacity, largest_allocation, compute_capability, used[DEVICES];
    void (*observer)(const char*);
};

static u64 setting(const char* name, u64 otherwise) {
    return getenv(name) ? strtoull(getenv(name), nullptr, 10) : otherwise;
}

extern "C" {
Machine machine = {{}, setting("GPUVAL_EMULATOR_BYTES", 8ULL << 30), ~0ULL,
                   setting("GPUVAL_EMULATOR_CAPABILITY", 75)};
}

// ---- Devices

static thread_local int current;
static pid_t starter;

// As in CUDA, CUDA_VISIBLE_DEVICES is read once, and its first bad entry ends the list.
static const std::vector<int>& visible() {
    static const std::vector<int> devices = [] {
        starter = getpid();
        const char* list = getenv("CUDA_VISIBLE_DEVICES") ?: "0,1";
        std::vector<int> found;
        for (; *list >= '0' && *list < '0' + DEVICES; list += list[1] ? 2 : 1) {
            found.push_back(*list - '0');
        }
        return found;
    }();
    return devices;
}

static cudaError_t started() {
    if (visible().empty()) return cudaErrorNoDevice;
    return starter == getpid() ? cudaSuccess : cudaErrorInitializationError;
}

static int physical() { return visible()[current]; }

// ---- Counts: this process's own, and those of the whole command in a file that all share

static void count(u64& field, u64 amount = 1) {
    static u64* const totals = [] {
        const int file = open(getenv("GPUVAL_EMULATOR_TOTALS") ?: "", O_RDWR | O_CLOEXEC);
        void* map = mmap(nullptr, sizeof(Counts), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        return map == MAP_FAILED ? nullptr : (u64*)map;
    }();
    __atomic_fetch_add(&field, amount, __ATOMIC_RELAXED);
    if (totals) __atomic_fetch_add(totals + (&field - (u64*)&machine.counts), amount, __ATOMIC_RELAXED);
}

extern "C" void count_operation(const char* name) {
    count(machine.counts.operations);
    count(machine.counts.operations_on[physical()]);
    if (machine.observer) machine.observer(name);
}

static cudaError_t count_wait() {
    count(machine.counts.waits);
    if (machine.observer) machine.observer("wait");
    return cudaSuccess;
}

// ---- Memory

struct Allocation {
    size_t bytes;
    int device;
};
// Never destroyed: Python frees arrays while the process exits.
static auto& allocations = *new std::map<const char*, Allocation>;
static std::mutex allocating;

// The device that holds all these bytes, or -1.
static int holder(const void* start, size_t bytes = 1) {
    std::lock_guard lock(allocating);
    auto after = allocations.upper_bound((const char*)start);
    if (after == allocations.begin()) return -1;
    const auto& [base, allocation] = *--after;
    return (const char*)start + bytes <= base + allocation.bytes ? allocation.device : -1;
}

static cudaError_t copy(void* to, const void* from, size_t bytes) {
    const bool to_device = holder(to, bytes) >= 0, from_device = holder(from, bytes) >= 0;
    if (bytes && !to_device && !from_device) return cudaErrorInvalidValue;
    count_operation(!from_device ? "upload" : !to_device ? "download" : "copy");
    if (!from_device) count(machine.counts.uploaded, bytes);
    if (!to_device) count(machine.counts.downloaded, bytes);
    memmove(to, from, bytes);
    return cudaSuccess;
}

// ---- Kernels

struct Module {
    void* library;
    int device;
};
struct Function {
    const Kernel* kernel;
    int device;
};

static void* library_of(const std::string& ptx) {
    const std::string stem = getenv("GPUVAL_EMULATOR_KERNELS") + ("/" + std::to_string(std::hash<std::string>()(ptx)));
    const std::string library = stem + ".so", source = stem + "-" + std::to_string(gettid()) + ".ptx";
    if (access(library.c_str(), R_OK)) {
        FILE* file = fopen(source.c_str(), "w");
        if (!file) return nullptr;
        fputs(ptx.c_str(), file);
        fclose(file);
        const std::string command = getenv("GPUVAL_EMULATOR_TRANSLATOR") + (" '" + source + "' '" + library + "'");
        if (system(command.c_str())) return nullptr;
    }
    return dlopen(library.c_str(), RTLD_NOW);
}

class Launch {
    const Kernel& kernel;
    Block block;
    const size_t size, shared_bytes;
    std::vector<Thread> threads;
    std::vector<State> states;
    std::vector<u32> offers;
    std::vector<std::max_align_t> registers, shared;

    // Run a warp until each lane has finished or stands at a barrier. False if it never can.
    bool run_warp(size_t first) {
        const size_t lanes = std::min<size_t>(WARP, size - first);
        while (true) {
            u32 waiting = 0, at_barrier = 0, released = 0;
            for (size_t lane = 0, i = first; lane < lanes; ++lane, ++i) {
                if (states[i] == RUNNABLE) states[i] = kernel.run(&block, &threads[i]);
                waiting |= u32(states[i] == AT_WARP) << lane;
                at_barrier |= u32(states[i] == AT_BARRIER) << lane;
            }
            if (!waiting) return true;
            for (size_t lane = 0, i = first; lane < lanes; ++lane, ++i) {
                offers[i] = states[i] == AT_WARP ? threads[i].offer : 0;
                if (states[i] == AT_WARP && !(threads[i].mask & at_barrier)) states[i] = RUNNABLE, ++released;
            }
            if (!released) return false;
        }
    }

    bool run_block() {
        if (!kernel.register_bytes) {
            for (Thread& thread : threads) kernel.run(&block, &thread);
            return true;
        }
        memset(block.shared, 0xFF, shared_bytes);  // NaN, for a kernel that reads before it writes
        for (Thread& thread : threads) thread.resume_at = 0;
        std::fill(states.begin(), states.end(), RUNNABLE);
        for (bool unfinished = true; unfinished;) {
            for (size_t first = 0; first < size; first += WARP) {
                if (!run_warp(first)) return false;
            }
            unfinished = false, block.votes = 0;
            for (size_t i = 0; i < size; ++i) {
                if (states[i] != AT_BARRIER) continue;
                states[i] = RUNNABLE, unfinished = true, block.votes += threads[i].offer != 0;
            }
        }
        return true;
    }

public:
    Launch(const Kernel& kernel, Triple grid, Triple shape, size_t shared_bytes, void** arguments)
        : kernel(kernel), size(shape.x * shape.y * shape.z), shared_bytes(shared_bytes),
          threads(size), states(size), offers(size + WARP), shared(MOST_SHARED / sizeof shared[0]) {
        const size_t stride = kernel.register_bytes / sizeof registers[0] + 1;
        registers.resize(size * stride);
        block = {shape, {}, grid, arguments, (char*)shared.data()};
        for (u32 i = 0; i < size; ++i) {
            threads[i].tid = {i % shape.x, i / shape.x % shape.y, i / shape.x / shape.y};
            threads[i].laneid = i % WARP;
            threads[i].offers = &offers[i - i % WARP];
            threads[i].registers = &registers[i * stride];
        }
    }

    bool run() {
        Triple& at = block.ctaid;
        for (at.z = 0; at.z < block.nctaid.z; ++at.z)
            for (at.y = 0; at.y < block.nctaid.y; ++at.y)
                for (at.x = 0; at.x < block.nctaid.x; ++at.x)
                    if (!run_block()) return false;
        return true;
    }
};

static const char* error_name(int error) {
    switch (error) {
        case cudaErrorInvalidValue: return "cudaErrorInvalidValue";
        case cudaErrorMemoryAllocation: return "cudaErrorMemoryAllocation";
        case cudaErrorInitializationError: return "cudaErrorInitializationError";
        case cudaErrorNoDevice: return "cudaErrorNoDevice";
        case cudaErrorInvalidDevice: return "cudaErrorInvalidDevice";
        case cudaErrorInvalidPtx: return "cudaErrorInvalidPtx";
        case cudaErrorInvalidResourceHandle: return "cudaErrorInvalidResourceHandle";
        case cudaErrorLaunchFailure: return "cudaErrorLaunchFailure";
        case cudaErrorNotSupported: return "cudaErrorNotSupported";
        default: return "cudaErrorUnknown";
    }
}

// ---- The driver's entry points

CUresult cuInit(unsigned) { return (CUresult)started(); }
// NVRTC asks for the driver's own cache through this, and does without.
CUresult cuGetExportTable(const void** table, const CUuuid*) { return *table = nullptr, CUDA_ERROR_NOT_SUPPORTED; }
CUresult cuDeviceGetCount(int* devices) { return (CUresult)cudaGetDeviceCount(devices); }
CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
    return (CUresult)cudaDeviceGetAttribute(value, (cudaDeviceAttr)attribute, device);
}
CUresult cuDriverGetVersion(int* version) { return *version = CUDA_VERSION, CUDA_SUCCESS; }
CUresult cuGetErrorName(CUresult error, const char** name) { return *name = error_name(error), CUDA_SUCCESS; }
CUresult cuGetErrorString(CUresult, const char** text) { return *text = "on the mock device", CUDA_SUCCESS; }
CUresult cuCtxGetCurrent(CUcontext* context) { return *context = (CUcontext)(current + 1L), CUDA_SUCCESS; }
CUresult cuCtxGetDevice(CUdevice* device) { return *device = current, CUDA_SUCCESS; }
CUresult cuModuleUnload(CUmodule) { return CUDA_SUCCESS; }

CUresult cuModuleLoadData(CUmodule* module, const void* ptx) {
    void* library = library_of((const char*)ptx);
    if (!library) return CUDA_ERROR_INVALID_PTX;
    count(machine.counts.modules);
    *module = (CUmodule) new Module{library, current};
    return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction* function, CUmodule handle, const char* name) {
    const Module& module = *(Module*)handle;
    const void* kernel = dlsym(module.library, (std::string("kernel_") + name).c_str());
    if (!kernel) return CUDA_ERROR_NOT_FOUND;
    *function = (CUfunction) new Function{(const Kernel*)kernel, module.device};
    return CUDA_SUCCESS;
}

CUresult cuFuncGetAttribute(int* value, CUfunction_attribute attribute, CUfunction function) {
    if (attribute != CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK) return CUDA_ERROR_NOT_SUPPORTED;
    return *value = ((Function*)function)->kernel->most_threads, CUDA_SUCCESS;
}

CUresult cuLaunchKernel(
    CUfunction handle, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned x, unsigned y,
    unsigned z, unsigned dynamic_bytes, CUstream, void** arguments, void**
) {
    const auto [kernel, device] = *(Function*)handle;
    const u64 threads = (u64)x * y * z, shared_bytes = kernel->static_shared_bytes + dynamic_bytes;
    if (started()) return (CUresult)started();
    if (device != current) return CUDA_ERROR_INVALID_HANDLE;
    if (!threads || threads > kernel->most_threads || shared_bytes > MOST_SHARED) return CUDA_ERROR_INVALID_VALUE;
    if (!grid_x || !grid_y || !grid_z || grid_x >> 31 || (grid_y | grid_z) >> 16) return CUDA_ERROR_INVALID_VALUE;
    count_operation(kernel->name);
    Launch launch(*kernel, {grid_x, grid_y, grid_z}, {x, y, z}, shared_bytes, arguments);
    return launch.run() ? CUDA_SUCCESS : CUDA_ERROR_LAUNCH_FAILED;
}

// ---- The runtime's entry points. Those that are not here return cudaErrorNotSupported.

const char* cudaGetErrorName(cudaError_t error) { return error_name(error); }
const char* cudaGetErrorString(cudaError_t) { return "on the mock device"; }
cudaError_t cudaGetLastError() { return cudaSuccess; }
cudaError_t cudaDriverGetVersion(int* version) { return *version = CUDA_VERSION, cudaSuccess; }
cudaError_t cudaRuntimeGetVersion(int* version) { return *version = CUDART_VERSION, cudaSuccess; }
cudaError_t cudaGetDeviceCount(int* devices) { return *devices = visible().size(), started(); }
cudaError_t cudaGetDevice(int* device) { return *device = current, started(); }
cudaError_t cudaDeviceCanAccessPeer(int* can, int, int) { return *can = 0, cudaSuccess; }

cudaError_t cudaSetDevice(int device) {
    if (started()) return started();
    if (device < 0 || device >= (int)visible().size()) return cudaErrorInvalidDevice;
    return current = device, cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int) {
    switch (attribute) {
        case cudaDevAttrComputeCapabilityMajor: *value = machine.compute_capability / 10; break;
        case cudaDevAttrComputeCapabilityMinor: *value = machine.compute_capability % 10; break;
        case cudaDevAttrMultiProcessorCount: *value = 1; break;
        case cudaDevAttrWarpSize: *value = WARP; break;
        case cudaDevAttrMaxThreadsPerBlock: *value = MOST_THREADS; break;
        case cudaDevAttrMaxSharedMemoryPerBlock: *value = MOST_SHARED; break;
        default: *value = 0;
    }
    return started();
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int) {
    *properties = {};
    strcpy(properties->name, "Mock device (runs on the CPU)");
    properties->totalGlobalMem = machine.capacity, properties->warpSize = WARP;
    properties->major = machine.compute_capability / 10, properties->minor = machine.compute_capability % 10;
    return started();
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
    if (started()) return started();
    *total = machine.capacity, *free = *total - std::min<size_t>(*total, machine.used[physical()]);
    return cudaSuccess;
}

cudaError_t cudaMalloc(void** start, size_t bytes) {
    if (started()) return started();
    std::lock_guard lock(allocating);
    u64& used = machine.used[physical()];
    if (bytes > machine.largest_allocation || used + bytes > machine.capacity || posix_memalign(start, 512, bytes)) {
        return count(machine.counts.refusals), cudaErrorMemoryAllocation;
    }
    memset(*start, 0xA5, bytes);  // a device's new memory is not zero
    allocations[(char*)*start] = {bytes, current};
    return used += bytes, cudaSuccess;
}

cudaError_t cudaFree(void* start) {
    std::lock_guard lock(allocating);
    const auto node = allocations.extract((char*)start);
    if (!node) return start ? cudaErrorInvalidValue : cudaSuccess;
    machine.used[visible()[node.mapped().device]] -= node.mapped().bytes;
    return free(start), cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
    *attributes = {};
    attributes->device = holder(pointer);
    if (attributes->device >= 0) attributes->type = cudaMemoryTypeDevice, attributes->devicePointer = (void*)pointer;
    return cudaSuccess;
}

cudaError_t cudaHostAlloc(void** start, size_t bytes, unsigned) {
    return posix_memalign(start, 512, bytes) ? cudaErrorMemoryAllocation : cudaSuccess;
}
cudaError_t cudaFreeHost(void* start) { return free(start), cudaSuccess; }

cudaError_t cudaMemcpy(void* to, const void* from, size_t bytes, cudaMemcpyKind) {
    if (holder(to) < 0 || holder(from) < 0) count_wait();
    return copy(to, from, bytes);
}
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind, cudaStream_t) { return copy(to, from, bytes); }
cudaError_t cudaMemcpyPeer(void* to, int, const void* from, int, size_t bytes) { return copy(to, from, bytes); }
cudaError_t cudaMemcpyPeerAsync(void* to, int, const void* from, int, size_t bytes, cudaStream_t) { return copy(to, from, bytes); }

cudaError_t cudaMemset(void* start, int value, size_t bytes) {
    if (bytes && holder(start, bytes) < 0) return cudaErrorInvalidValue;
    count_operation("memset");
    return memset(start, value, bytes), cudaSuccess;
}
cudaError_t cudaMemsetAsync(void* start, int value, size_t bytes, cudaStream_t) { return cudaMemset(start, value, bytes); }

cudaError_t cudaDeviceSynchronize() { return count_wait(); }
cudaError_t cudaStreamSynchronize(cudaStream_t) { return count_wait(); }
cudaError_t cudaEventSynchronize(cudaEvent_t) { return count_wait(); }
cudaError_t cudaStreamCreate(cudaStream_t* stream) { return *stream = (cudaStream_t)malloc(1), cudaSuccess; }
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned) { return cudaStreamCreate(stream); }
cudaError_t cudaStreamCreateWithPriority(cudaStream_t* stream, unsigned, int) { return cudaStreamCreate(stream); }
cudaError_t cudaStreamDestroy(cudaStream_t stream) { return free(stream), cudaSuccess; }
cudaError_t cudaStreamQuery(cudaStream_t) { return cudaSuccess; }
cudaError_t cudaStreamWaitEvent(cudaStream_t, cudaEvent_t, unsigned) { return cudaSuccess; }
cudaError_t cudaStreamIsCapturing(cudaStream_t, cudaStreamCaptureStatus* status) { return *status = cudaStreamCaptureStatusNone, cudaSuccess; }
cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned) { return *event = (cudaEvent_t)malloc(1), cudaSuccess; }
cudaError_t cudaEventDestroy(cudaEvent_t event) { return free(event), cudaSuccess; }
cudaError_t cudaEventRecord(cudaEvent_t, cudaStream_t) { return cudaSuccess; }
cudaError_t cudaEventQuery(cudaEvent_t) { return cudaSuccess; }
