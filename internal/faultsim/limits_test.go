package faultsim

import "time"

// Tuning. All times are fake.
const (
	// Faults begin within stormLength.
	stormLength          = 25 * time.Second
	minFaults, maxFaults = 5, 11
	// tripWait is how long a kill waits for its step, before it comes anyway.
	tripWait = 10 * time.Second
	// latency is the most that a message takes in good weather.
	latency = 10 * time.Millisecond

	searchEvery = time.Second
	// recentChanges is how many of the latest changes searches aim at.
	recentChanges = 4

	// Writes are writeEvery apart on average. firstNames are written before the
	// faults, and only the latest recentNames are written again.
	writeEvery              = 2 * time.Second
	firstNames, recentNames = 5, 2

	// A network has settled once it has been in order for steady. It gets
	// settleWithin, which outlasts the wait of a node that flapped under a fast clock.
	steady       = 10 * time.Second
	settleWithin = 15 * time.Minute
	poll         = 250 * time.Millisecond
)
