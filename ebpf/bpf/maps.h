/* What the program shares with the data plane. src/layout.rs is the same in Rust. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#define MAX_PORTS 256
#define MAX_QUEUES 128
#define MAX_PATHS 16
#define MAX_LOCALS 4096
#define LOCAL_HINT_BITS 12
#define MAX_FRAME (9216 + 14)

/* A port's id sits in one of PROBES slots from its ifindex on. */
#define IFINDEX_SLOTS 1024
#define PROBES 8

#define NEXT_HOPS (2 << 16) /* two banks, so that a whole new table can replace the old one */
#define GROUPS 1024
#define SEGMENTS 64
#define SEGMENT_BLOCKS 4096

#define FLAG_SHORTCUT 1
#define FLAG_TAP 2
#define FLAG_MOSPF 4
#define FLAG_RIP 8

#define PORT_VETH 1
#define PORT_EGRESS 2 /* the shortcut may redirect to it */

struct port {
	__u64 mac;	 /* its six bytes first, then zeros */
	__u32 ifindex;
	__u16 mtu;
	__u16 flags;
	__u32 span;	 /* a source in this network may be owed an ICMP redirect */
	__u32 span_mask;
	__u64 unused;
};

/* A next hop is one word, so it changes atomically: a MAC in the first six bytes, then a port
 * id, then its kind. A group has its number where the MAC would be and its size for a port. */
enum next_hop_kind { HOP_NONE, HOP_ONE, HOP_GROUP };

union next_hop {
	__u64 word;
	struct {
		__u8 mac[6];
		__u8 port;
		__u8 kind;
	};
	struct {
		__u32 group;
		__u16 unused;
		__u8 size;
	};
};

/* The mirror of the routes is a 16-8-8 trie. An entry is a next hop's index, or with this bit
 * set, the number of the block that decides by the next byte. */
#define ENTRY_CHILD 0x80000000

struct block {
	__u32 entries[256];
};

struct state {
	__u32 flags;
	__u32 flow_seed;
	__u32 port_ids[IFINDEX_SLOTS];
	struct port ports[MAX_PORTS];
	__u32 local_hints[1 << LOCAL_HINT_BITS]; /* zero where no key of `locals` hashes to */
	__u32 root[1 << 16];
	__u64 next_hops[NEXT_HOPS];
	__u64 groups[GROUPS][MAX_PATHS];
};

enum local_kind { LOCAL_ADDRESS = 1, LOCAL_BROADCAST };

/* Kinds of frame in the express lane, each policed apart on each port. */
enum express_class { EXPRESS_ARP, EXPRESS_ROUTING, EXPRESS_FRAGMENT, EXPRESS_CLASSES };

enum outcome { TO_LINUX, SHORTCUT, POLICED, EXPRESS_FULL, NO_SOCKET, OWN_SOURCE, TAP_MISSED, OUTCOMES, LEAVING = OUTCOMES };

struct traffic {
	__u64 packets;
	__u64 bytes;
};

/* Frames sent to a worker or down the express lane are counted where they arrive. */
struct counters {
	__u64 outcomes[OUTCOMES];
	struct {
		struct traffic rx;
		struct traffic tx;
	} ports[MAX_PORTS];
};

/* A frame in a ring buffer. */
struct record {
	__u64 nanos;
	__u64 next_hop; /* of a frame that took the shortcut */
	__u16 port;
	__u16 kind;	/* an express class or an outcome */
	__u32 length;
	__u8 frame[MAX_FRAME];
};

struct allowance {
	__u32 window;
	__u32 used;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__uint(key_size, 4);
	__uint(value_size, sizeof(struct state));
} shared SEC(".maps");

/* The mirror's blocks come in segments, which the data plane adds as the table grows. */
struct segment {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, SEGMENT_BLOCKS);
	__uint(key_size, 4);
	__uint(value_size, sizeof(struct block));
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, SEGMENTS);
	__type(key, __u32);
	__array(values, struct segment);
} segments SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__uint(max_entries, MAX_PORTS * MAX_QUEUES);
	__type(key, __u32);
	__type(value, __u32);
} sockets SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, MAX_LOCALS);
	__type(key, __u32);
	__type(value, __u32);
} locals SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct counters);
} counters SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MAX_PORTS * EXPRESS_CLASSES);
	__type(key, __u32);
	__type(value, struct allowance);
} allowances SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct record);
} scratch SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 20);
} express SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 20);
} tap SEC(".maps");

static __always_inline void *only_entry(void *map)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(map, &zero);
}
