package api

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/skipguard/skipguard/internal/node"
	"github.com/skipguard/skipguard/internal/peer"
	"github.com/skipguard/skipguard/skipgraph"
	"github.com/skipguard/skipguard/ttp"
)

func newGauge(name, help string, read func() float64) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read)
}

func timestamp(t time.Time) float64 { return float64(t.UnixMilli()) / 1000 }

func newHTTPSGauge(k *KeyPair) prometheus.Collector {
	return newGauge("skipguard_https_certificate_expiry_timestamp_seconds", "When this listener's HTTPS certificate expires.",
		func() float64 { return timestamp(k.Leaf().NotAfter) })
}

// newStatusGauges shows the worst among the nodes, of which only the demo has several.
func newStatusGauges(nodes func() []*node.Node) []prometheus.Collector {
	return []prometheus.Collector{
		newGauge("skipguard_certificate_expiry_timestamp_seconds", "When the node's certificate expires, or 0 while it has none.",
			func() (earliest float64) {
				for _, n := range nodes() {
					if c := n.Status().Certificate; c != nil && (earliest == 0 || timestamp(c.NotAfter.UTC()) < earliest) {
						earliest = timestamp(c.NotAfter.UTC())
					}
				}
				return earliest
			}),
		newGauge("skipguard_clock_skew_seconds", "How far the node's clock was ahead of the TTP's when they last spoke.",
			func() float64 {
				var worst time.Duration
				for _, n := range nodes() {
					if skew := n.Status().Skew; skew.Abs() > worst.Abs() {
						worst = skew
					}
				}
				return worst.Seconds()
			}),
	}
}

var (
	membersDesc = prometheus.NewDesc("skipguard_members", "Nodes that have registered, by state.", []string{"state"}, nil)
	expiryDesc  = prometheus.NewDesc("skipguard_member_certificate_expiry_timestamp_seconds",
		"When the first of the active members' certificates expires.", nil, nil)
)

// memberGauges reads the TTP's member list once for each scrape.
type memberGauges struct {
	ttp *ttp.Server
}

func (memberGauges) Describe(descs chan<- *prometheus.Desc) {
	descs <- membersDesc
	descs <- expiryDesc
}

func (g memberGauges) Collect(metrics chan<- prometheus.Metric) {
	counts := map[ttp.State]float64{peer.Joining: 0, peer.Active: 0, peer.Suspended: 0, peer.Left: 0, peer.Revoked: 0}
	var earliest time.Time
	for after, more := (*skipgraph.ID)(nil), true; more; more = after != nil {
		var page []ttp.Member
		page, after = g.ttp.Members(after, defaultPage)
		for _, m := range page {
			counts[m.State]++
			if m.State == peer.Active && !m.Expires.IsZero() && (earliest.IsZero() || m.Expires.Before(earliest)) {
				earliest = m.Expires
			}
		}
	}
	for state, count := range counts {
		metrics <- prometheus.MustNewConstMetric(membersDesc, prometheus.GaugeValue, count, string(state))
	}
	if !earliest.IsZero() {
		metrics <- prometheus.MustNewConstMetric(expiryDesc, prometheus.GaugeValue, timestamp(earliest))
	}
}
