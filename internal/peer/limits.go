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
	maxOp              = 255 // bytes of a message's name
)

// Tuning. With these defaults a crashed node is suspended within Heartbeat +
// Silence, plus a little, and a restart that takes less than Silence costs
// nothing.
const (
	defaultHeartbeat = 2 * time.Second
	defaultPatience  = 2 * time.Second
	defaultSilence   = 3 * time.Second

	handshakeTimeout = 10 * time.Second
	// callTimeout bounds the whole of a call that comes in.
	callTimeout  = 30 * time.Second
	drainTimeout = 2 * time.Second
	idleTimeout  = time.Minute
	acceptPause  = 50 * time.Millisecond
	maxIdle      = 64  // connections to one party
	readAhead    = 512 // bytes
)
