package etcd

import "time"

// A transaction stays well within etcd's defaults of 128 operations and 1.5 MiB.
const (
	maxWrites = 100
	maxBytes  = 512 << 10
	pageSize  = 500 // keys in one read
)

// Tuning.
const (
	// leaseSeconds is how long a dead leader keeps its office. It outlasts
	// etcd's own election, so that the loss of a member deposes nobody.
	leaseSeconds = 6
	leaseTime    = leaseSeconds * time.Second
	renewEvery   = time.Second

	// A call waits firstPatience for one member, and longer for each next.
	firstPatience = time.Second
	maxPatience   = 5 * time.Second
	retryPause    = 100 * time.Millisecond
	// resignTimeout bounds the handing back of a lease, which expires anyway.
	resignTimeout = 2 * time.Second

	pingEvery      = 10 * time.Second // the least that gRPC allows
	pingTimeout    = 2 * time.Second
	connectTimeout = 5 * time.Second
	maxReconnect   = 2 * time.Second
)
