package main

import "time"

// Limits of the HTTP listeners.
const (
	readHeaderTimeout = 5 * time.Second
	readTimeout       = 15 * time.Second
	writeTimeout      = 30 * time.Second
	idleTimeout       = 2 * time.Minute
	maxHeaderBytes    = 16 << 10

	// drainTimeout is how long requests may take to finish after a signal.
	drainTimeout = 5 * time.Second
)

// maxShownValue is how many characters of a value a summary shows.
const maxShownValue = 100
