package main

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// searcher is a network under measurement.
type searcher interface {
	Warm(ctx context.Context) error
	Search(ctx context.Context) (time.Duration, error)
}

// side is one network and the times of its lookups.
type side struct {
	name    string
	network searcher
	times   []time.Duration
}

// latency sums up one side, in milliseconds.
type latency struct {
	Median float64 `json:"median_ms"`
	P99    float64 `json:"p99_ms"`
}

// measure warms every side, then has them take turns until each has made the
// given number of lookups.
func measure(ctx context.Context, lookups int, sides ...*side) error {
	for _, s := range sides {
		if err := s.network.Warm(ctx); err != nil {
			return fmt.Errorf("warming %s: %w", s.name, err)
		}
	}
	for left := lookups; left > 0; left -= blockSize {
		for _, s := range sides {
			for range min(blockSize, left) {
				took, err := s.network.Search(ctx)
				if err != nil {
					return fmt.Errorf("%s lookup %d: %w", s.name, len(s.times)+1, err)
				}
				s.times = append(s.times, took)
			}
		}
	}
	return nil
}

// latency takes percentiles by nearest rank.
func (s *side) latency() latency {
	sorted := slices.Sorted(slices.Values(s.times))
	percentile := func(p int) float64 {
		rank := (len(sorted)*p + 99) / 100
		return float64(sorted[rank-1]) / float64(time.Millisecond)
	}
	return latency{Median: percentile(50), P99: percentile(99)}
}
