package api

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/skipguard/skipguard/api/internal/hub"
	"github.com/skipguard/skipguard/internal/fault"
)

const resultVerified = "verified"

type searchMetrics struct {
	results  *prometheus.CounterVec
	duration prometheus.Histogram
}

func newSearchMetrics(registry prometheus.Registerer) searchMetrics {
	m := searchMetrics{
		results: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "skipguard_searches_total",
			Help: "Searches begun through this listener, by result: verified, or the kind of failure.",
		}, []string{"result"}),
		duration: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "skipguard_search_duration_seconds",
			Help: "Time from the start of a search to its verdict.",
		}),
	}
	registry.MustRegister(m.results, m.duration)
	m.results.WithLabelValues(resultVerified) // Show the series from the start.
	return m
}

func (m searchMetrics) observe(took time.Duration, err error) {
	result := resultVerified
	if err != nil {
		result = string(fault.Of(err))
	}
	m.results.WithLabelValues(result).Inc()
	m.duration.Observe(took.Seconds())
}

func newClientsGauge(h *hub.Hub) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "skipguard_event_clients",
		Help: "WebSockets that are open on /v1/events.",
	}, func() float64 { return float64(h.Clients()) })
}
