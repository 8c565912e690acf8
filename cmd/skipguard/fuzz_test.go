package main

import (
	"errors"
	"testing"
	"time"

	"github.com/skipguard/skipguard/internal/fault"
)

func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"", "12h", "90d", "2030-01-31T12:00:00Z", "500MB", "1.5GiB", "1,5GB", "-1", "9EiB"} {
		f.Add(seed)
	}
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, text string) {
		if at, err := parseExpiry(text, now); err == nil && !at.IsZero() && !at.After(now) || err != nil && !errors.Is(err, fault.BadInput) {
			t.Errorf("the expiry is %s, %v", at, err)
		}
		if size, err := parseQuota(text); err == nil && size <= 0 || err != nil && !errors.Is(err, fault.BadInput) {
			t.Errorf("the quota is %d, %v", size, err)
		}
	})
}
