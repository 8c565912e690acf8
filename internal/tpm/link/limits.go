package link

import "time"

const (
	// headerSize is the size of a response's tag, length and code.
	headerSize = 10
	// maxResponse is the size of the largest response of a PC client TPM.
	maxResponse = 4096

	// commandTimeout bounds one command on a socket. A device's driver has its own.
	commandTimeout = 30 * time.Second
	// A TPM that asks for a retry gets one after firstPause, and again after
	// twice as long each time, up to lastPause.
	firstPause = time.Millisecond
	lastPause  = 2 * time.Second
)
