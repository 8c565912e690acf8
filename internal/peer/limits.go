package peer

import "time"

// Bounds on what a peer may send.
const (
	maxMessage         = 1 << 20
	maxStrangerMessage = 32 << 10
	maxNesting         = 12
	maxElements        = 1024
	maxDetail          = 500 // bytes of an error's text
	maxAddress         = 260 // bytes: a host name and a port
	maxHeader          = 4 << 10
	maxStreams         = 1000 // calls at once on one connection
)

// Tuning. With these defaults a crashed node is suspended within Heartbeat +
// Silence, plus a little, and a restart that takes less than Silence costs
// nothing.
const (
	defaultHeartbeat = 2 * time.Second
	defaultPatience  = 2 * time.Second
	defaultSilence   = 3 * time.Second

	handshakeTimeout = 10 * time.Second
	transferTimeout  = 30 * time.Second
	idleTimeout      = 2 * time.Minute
	pingAfter        = 10 * time.Second
	pingTimeout      = 5 * time.Second
)
