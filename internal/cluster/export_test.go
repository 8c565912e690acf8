package cluster

import (
	"github.com/skipguard/skipguard/internal/store"
	"github.com/skipguard/skipguard/skipgraph"
)

// WipeRecords empties the disk of a stopped node in memory, but for its state files.
func (c *Cluster) WipeRecords(id skipgraph.ID) { c.seat(id).records = new(store.Memory) }
