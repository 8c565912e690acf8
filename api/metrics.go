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
	m.results.WithLabelValues(resultOf(err)).Inc()
	m.duration.Observe(took.Seconds())
}

func resultOf(err error) string {
	if err != nil {
		return string(fault.Of(err))
	}
	return resultVerified
}

type recordMetrics struct {
	results *prometheus.CounterVec
}

func newRecordMetrics(registry prometheus.Registerer) recordMetrics {
	m := recordMetrics{prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "skipguard_record_requests_total",
		Help: "Reads and writes of records through this listener, by result: verified, absent, or the kind of failure.",
	}, []string{"operation", "result"})}
	registry.MustRegister(m.results)
	m.results.WithLabelValues("read", resultVerified)
	m.results.WithLabelValues("write", resultVerified)
	return m
}

func (m recordMetrics) observe(operation string, err error) {
	m.results.WithLabelValues(operation, resultOf(err)).Inc()
}

func newClientsGauge(h *hub.Hub) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "skipguard_event_clients",
		Help: "WebSockets that are open on /v1/events.",
	}, func() float64 { return float64(h.Clients()) })
}
