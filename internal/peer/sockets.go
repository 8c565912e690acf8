package peer

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// Sockets is the real network: HTTP/2 over TLS 1.3, with certificates on both sides.
type Sockets struct{}

type socketTransport struct {
	creds    *Credentials
	listener net.Listener
	server   *http.Server
	tasks    *Tasks

	mu    sync.Mutex
	links map[Dest]*link
	// visitors has each incoming connection, with its party once that has spoken.
	visitors map[net.Conn]Party
}

// Listen implements [Network].
func (Sockets) Listen(addr string, creds *Credentials) (Transport, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fault.BadInput.Errorf("%w: pass another --listen", err)
	}
	t := &socketTransport{creds: creds, listener: listener, tasks: NewTasks(), links: map[Dest]*link{}, visitors: map[net.Conn]Party{}}
	t.server = &http.Server{
		Protocols:         onlyHTTP2(),
		HTTP2:             http2Config(),
		ReadHeaderTimeout: handshakeTimeout,
		ReadTimeout:       transferTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeader,
		ErrorLog:          log.New(io.Discard, "", 0), // anyone can fail a handshake
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, visitorKey{}, &visitor{conn: conn})
		},
		ConnState: t.track,
		TLSConfig: &tls.Config{
			MinVersion: tls.VersionTLS13,
			// Each message says which roles may send it, and Register takes strangers.
			ClientAuth:             tls.RequireAnyClientCert,
			SessionTicketsDisabled: true,
			GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return creds.cert.Load(), nil },
		},
	}
	return t, nil
}

func onlyHTTP2() *http.Protocols {
	p := new(http.Protocols)
	p.SetHTTP2(true)
	return p
}

func http2Config() *http.HTTP2Config {
	return &http.HTTP2Config{
		MaxConcurrentStreams: maxStreams,
		MaxReadFrameSize:     16 << 10,
		SendPingTimeout:      pingAfter,
		PingTimeout:          pingTimeout,
		WriteByteTimeout:     transferTimeout,
	}
}

// A visitor is the party behind one incoming connection.
type visitor struct {
	conn net.Conn
	once sync.Once
	acquaintance
	err error
}

type visitorKey struct{}

func (t *socketTransport) track(conn net.Conn, state http.ConnState) {
	if state != http.StateNew && state != http.StateClosed {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.visitors[conn] = (Party{}); state == http.StateClosed {
		delete(t.visitors, conn)
	}
}

func (t *socketTransport) greet(v *visitor, leaf *x509.Certificate) {
	v.acquaintance, v.err = t.creds.meet(leaf)
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, open := t.visitors[v.conn]; open {
		t.visitors[v.conn] = v.party
	}
}

func (t *socketTransport) Disconnect(id skipgraph.ID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for to, l := range t.links {
		if to.Role == Node && to.ID == id {
			l.cut()
		}
	}
	for conn, party := range t.visitors {
		if party.Role == Node && party.ID == id {
			_ = conn.(*tls.Conn).NetConn().Close() // without waiting to say goodbye
		}
	}
}

func (t *socketTransport) Serve(handle Handler) {
	t.server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := r.Context().Value(visitorKey{}).(*visitor)
		v.once.Do(func() { t.greet(v, r.TLS.PeerCertificates[0]) })
		if v.err != nil {
			http.Error(w, v.err.Error(), http.StatusForbidden)
			return
		}
		from, limit := v.at(t.creds.now()), maxMessage
		if from.Role == Stranger {
			limit = maxStrangerMessage
		}
		body, err := readMessage(r.Body, limit)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		served := t.tasks.Do(func() {
			w.Header()["Date"], w.Header()["Content-Type"] = nil, nil
			_, _ = w.Write(handle(r.Context(), from, strings.TrimPrefix(r.URL.Path, "/"), body))
		})
		if !served {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	t.tasks.Go(func(context.Context) { _ = t.server.ServeTLS(t.listener, "", "") })
}

func readMessage(r io.Reader, limit int) ([]byte, error) {
	body, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if len(body) > limit {
		return nil, fmt.Errorf("the message is larger than %d bytes", limit)
	}
	return body, err
}

func (t *socketTransport) Addr() string { return t.listener.Addr().String() }

func (t *socketTransport) Call(ctx context.Context, to Dest, op string, body []byte) ([]byte, error) {
	for retried := false; ; retried = true {
		l, fresh, err := t.link(ctx, to)
		if err != nil {
			return nil, err
		}
		reply, err := post(ctx, l.conn, op, body)
		// A standing connection may have died unseen, as when the peer restarted.
		if err == nil || ctx.Err() != nil || fresh || retried {
			return reply, err
		}
		t.unlink(to, l)
	}
}

func post(ctx context.Context, conn *http.ClientConn, op string, body []byte) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "https://peer/"+op, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header["User-Agent"] = nil
	resp, err := conn.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the peer turned the message away with status %d", resp.StatusCode)
	}
	return readMessage(resp.Body, maxMessage)
}

func (t *socketTransport) Close() error {
	err := t.server.Close()
	_ = t.listener.Close() // in case Serve was never called
	t.tasks.Stop()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
