package peer

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/skipgraph"
)

// Sockets is the real network: TLS 1.3, with certificates on both sides, over
// standing connections that each carry one call at a time.
//
// Nothing is multiplexed. A call is one write and one read in the caller's own
// goroutine, and as many in the connection's on the other side. Calls at the
// same time take further connections, so none waits behind another.
type Sockets struct{}

type socketTransport struct {
	creds    *Credentials
	listener net.Listener
	tasks    *Tasks

	mu sync.Mutex
	// open has every connection in either direction, with its party once that is known.
	open map[net.Conn]Party
	// idle has the outgoing ones that are free, the last used last.
	idle map[Dest][]*link
}

// Listen implements [Network].
func (Sockets) Listen(addr string, creds *Credentials) (Transport, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fault.BadInput.Errorf("%w: pass another --listen", err)
	}
	t := &socketTransport{creds: creds, listener: listener, tasks: NewTasks(), open: map[net.Conn]Party{}, idle: map[Dest][]*link{}}
	t.tasks.Go(t.sweep)
	return t, nil
}

func (t *socketTransport) Addr() string { return t.listener.Addr().String() }

// track takes charge of a connection, or closes it if the transport cannot.
func (t *socketTransport) track(conn net.Conn, party Party) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.tasks.Ended() {
		return errors.Join(net.ErrClosed, conn.Close())
	}
	t.open[conn] = party
	return nil
}

// drop closes a connection, without waiting to say goodbye.
func (t *socketTransport) drop(conn net.Conn) {
	_ = conn.Close()
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.open, conn)
}

func (t *socketTransport) Serve(handle Handler) {
	config := &tls.Config{
		MinVersion: tls.VersionTLS13,
		NextProtos: []string{protocol},
		// Each message says which roles may send it, and Register takes strangers.
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return t.creds.cert.Load(), nil },
	}
	t.tasks.Go(func(ctx context.Context) {
		for ctx.Err() == nil {
			conn, err := t.listener.Accept()
			if err != nil {
				Pause(ctx, acceptPause) // as when the process is out of file descriptors
			} else if t.track(conn, Party{}) == nil {
				t.tasks.Go(func(ctx context.Context) {
					defer t.drop(conn)
					t.host(ctx, tls.Server(conn, config), handle)
				})
			}
		}
	})
}

// host answers one visitor's calls, until it is quiet for too long or misbehaves.
func (t *socketTransport) host(ctx context.Context, conn *tls.Conn, handle Handler) {
	_ = conn.SetDeadline(time.Now().Add(handshakeTimeout)) // on a closed connection, the next call fails too
	if conn.Handshake() != nil {
		return
	}
	visitor, err := t.creds.meet(conn.ConnectionState().PeerCertificates[0])
	if err != nil || t.track(conn.NetConn(), visitor.party) != nil {
		return
	}
	for in := bufio.NewReaderSize(conn, readAhead); ; {
		_ = conn.SetDeadline(time.Now().Add(2 * idleTimeout)) // so that the caller closes first
		if _, err := in.Peek(1); err != nil {
			return
		}
		from, limit := visitor.at(t.creds.now()), int64(maxMessage)
		if from.Role == Stranger {
			limit = maxStrangerMessage
		}
		deadline := time.Now().Add(callTimeout)
		_ = conn.SetDeadline(deadline)
		op, body, err := readFrame(in, limit)
		if err != nil {
			return
		}
		call, cancel := context.WithDeadline(ctx, deadline)
		reply := handle(call, from, op, body)
		cancel()
		if ctx.Err() != nil || writeFrame(conn, "", reply) != nil {
			return
		}
	}
}

func (t *socketTransport) Disconnect(id skipgraph.ID) {
	t.closeAll(func(party Party) bool { return party.Role == Node && party.ID == id })
}

func (t *socketTransport) closeAll(chosen func(Party) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for conn, party := range t.open {
		if chosen(party) {
			_ = conn.Close()
			delete(t.open, conn)
		}
	}
}

func (t *socketTransport) Close() error {
	t.tasks.End(nil)
	err := t.listener.Close()
	t.closeAll(func(Party) bool { return true })
	t.tasks.Stop()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
