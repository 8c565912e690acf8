package peer

import (
	"github.com/skipguard/skipguard/internal/record"
	"github.com/skipguard/skipguard/skipgraph"
)

// What is said about the directory, besides what its replicas say to each other.
var (
	// Nudge has a node ask for its standing, since its view has changed, and
	// brings it the revocations of its peers.
	Nudge = Op[[]*record.Record, None]{"nudge", TTP}
	// Run has a node read or write an address record for the sender. The reply
	// is a directory answer.
	Run = Op[Errand, []byte]{"run", Node}
)

// A View tells an active member who keeps the records around it.
type View struct {
	Self  Contact
	Stint uint64
	// Founder is set for one of the network's first members, which has nothing
	// to catch up on.
	Founder bool
	// Custodian is set once the TTP has heard that it has caught up.
	Custodian bool
	// Custodians are the nearest that have, as many on each side as there are
	// replicas, and Others the active members nearby that have not.
	Custodians, Others []Contact
}

// An Errand publishes Record or, without one, looks up the address of Node.
type Errand struct {
	Record *record.Record
	Node   skipgraph.ID
	Nonce  []byte
}
