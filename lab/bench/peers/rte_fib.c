/* DPDK's rte_fib (DIR-24-8), for `hopline bench lookup` to load. src/lookup/peer.rs has the contract.
 *
 * Each table gets a heap of its own, on ordinary or on transparent huge pages. So both kinds fit
 * one process, and the machine needs no reserved pages. DPDK probes no device.
 */
#define _GNU_SOURCE
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include <rte_eal.h>
#include <rte_fib.h>
#include <rte_malloc.h>

#define HUGE_PAGE ((size_t)2 << 20)
/* The first level at four bytes an entry, with room to spare. */
#define FIXED_BYTES ((size_t)80 << 20)
/* A route's two nodes in DPDK's own RIB. */
#define BYTES_PER_ROUTE 416
#define BYTES_PER_GROUP 1024
/* A two-byte entry keeps one bit for itself. */
#define TWO_BYTE_LIMIT 32767

struct route {
    uint32_t address;
    uint16_t next_hop;
    uint8_t length;
};

static bool start_dpdk(void) {
    static char *arguments[] = {
        "hopline", "--no-pci", "--no-huge", "--no-shconf", "--no-telemetry", "--no-hpet",
        "--iova-mode=va", "-m16", "--force-max-simd-bitwidth=512", "--log-level=*:critical",
    };
    static bool tried, started;
    if (!tried) {
        /* DPDK pins the calling thread, which the other subjects share. */
        cpu_set_t cpus;
        sched_getaffinity(0, sizeof cpus, &cpus);
        started = rte_eal_init(sizeof arguments / sizeof *arguments, arguments) >= 0;
        sched_setaffinity(0, sizeof cpus, &cpus);
        tried = true;
    }
    return started;
}

static size_t bytes_on_huge_pages(void) {
    size_t kibibytes = 0;
    char line[128];
    FILE *file = fopen("/proc/self/smaps_rollup", "r");
    if (!file)
        return 0;
    while (fgets(line, sizeof line, file))
        sscanf(line, "AnonHugePages: %zu", &kibibytes);
    fclose(file);
    return kibibytes << 10;
}

/* Returns the new heap's socket id, or -1. */
static int make_heap(const char *name, size_t size, bool huge, const char **error) {
    char *mapping =
        mmap(NULL, size + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    *error = "out of memory";
    if (mapping == MAP_FAILED)
        return -1;
    char *start = mapping + -(uintptr_t)mapping % HUGE_PAGE;
    size_t huge_before = bytes_on_huge_pages();
    madvise(start, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    memset(start, 0, size);
    if (huge && bytes_on_huge_pages() < huge_before + size) {
        *error = "the kernel gave too few transparent huge pages; "
                 "see /sys/kernel/mm/transparent_hugepage/enabled";
        munmap(mapping, size + HUGE_PAGE);
        return -1;
    }
    *error = "DPDK refused the memory";
    if (rte_malloc_heap_create(name) || rte_malloc_heap_memory_add(name, start, size, NULL, 0, HUGE_PAGE))
        return -1;
    return rte_malloc_heap_get_socket(name);
}

void *peer_build(const char *subject, const struct route *routes, size_t count, const char **error) {
    static unsigned tables;
    char name[16];
    snprintf(name, sizeof name, "table%u", tables++);
    *error = "DPDK did not start";
    if (!start_dpdk())
        return NULL;

    uint32_t groups = 64;
    bool fits_two_bytes = true;
    for (size_t i = 0; i < count; i++) {
        groups += routes[i].length > 24;
        fits_two_bytes &= routes[i].next_hop <= TWO_BYTE_LIMIT && groups <= TWO_BYTE_LIMIT;
    }
    struct rte_fib_conf conf = {
        .type = RTE_FIB_DIR24_8,
        .max_routes = count + 1,
        .dir24_8 = {fits_two_bytes ? RTE_FIB_DIR24_8_2B : RTE_FIB_DIR24_8_4B, groups},
    };
    size_t size = FIXED_BYTES + count * BYTES_PER_ROUTE + (size_t)groups * BYTES_PER_GROUP;
    bool huge = strcmp(subject, "rte_fib-huge") == 0;
    int socket = make_heap(name, size - size % HUGE_PAGE, huge, error);
    if (socket < 0)
        return NULL;

    *error = "rte_fib_create failed";
    struct rte_fib *fib = rte_fib_create(name, socket, &conf);
    if (!fib)
        return NULL;
    *error = "rte_fib_add refused a route";
    for (size_t i = 0; i < count; i++)
        if (rte_fib_add(fib, routes[i].address, routes[i].length, routes[i].next_hop))
            return NULL;
    return fib;
}

bool peer_choose(void *fib, unsigned variant) {
    static const enum rte_fib_lookup_type variants[] = {
        RTE_FIB_LOOKUP_DIR24_8_SCALAR_MACRO,
        RTE_FIB_LOOKUP_DIR24_8_SCALAR_INLINE,
        RTE_FIB_LOOKUP_DIR24_8_SCALAR_UNI,
        RTE_FIB_LOOKUP_DIR24_8_VECTOR_AVX512,
    };
    return variant < sizeof variants / sizeof *variants &&
           rte_fib_select_lookup(fib, variants[variant]) == 0;
}

void peer_lookup(void *fib, uint32_t *addresses, size_t count, uint64_t *next_hops) {
    rte_fib_lookup_bulk(fib, addresses, next_hops, count);
}
