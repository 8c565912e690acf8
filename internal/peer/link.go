package peer

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
)

// A link is a standing outgoing connection, which all calls to one Dest share.
type link struct {
	ours   *x509.Certificate // what we presented
	dialed chan struct{}     // closed once the fields below are set
	conn   *http.ClientConn
	theirs acquaintance
	err    error
	// replaced is closed when the link takes no new calls.
	replaced chan struct{}
	// cut closes it at once.
	cut context.CancelFunc
}

// link returns a connection to the party, and whether it is a new one.
func (t *socketTransport) link(ctx context.Context, to Dest) (*link, bool, error) {
	for {
		t.mu.Lock()
		l := t.links[to]
		fresh := l == nil
		if fresh {
			l = &link{ours: t.creds.leaf(), dialed: make(chan struct{}), replaced: make(chan struct{})}
			var alive context.Context
			alive, l.cut = context.WithCancel(t.tasks.ctx)
			if !t.tasks.Go(func(context.Context) { t.keep(alive, to, l) }) {
				t.mu.Unlock()
				return nil, false, net.ErrClosed
			}
			t.links[to] = l
		}
		t.mu.Unlock()
		select {
		case <-l.dialed:
		case <-ctx.Done():
			return nil, false, ctx.Err()
		}
		// Either side's certificate may have been renewed since the handshake.
		if l.err != nil || fresh || l.ours == t.creds.leaf() && l.theirs.is(to.Party, t.creds.now()) == nil {
			return l, fresh, l.err
		}
		t.unlink(to, l)
	}
}

func (t *socketTransport) unlink(to Dest, l *link) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.links[to] == l {
		delete(t.links, to)
		close(l.replaced)
	}
}

// keep dials l, and closes it when it is of no more use.
func (t *socketTransport) keep(ctx context.Context, to Dest, l *link) {
	defer l.cut()
	defer t.unlink(to, l)
	if l.err = t.dial(ctx, to, l); l.err != nil {
		t.unlink(to, l) // before the waiters wake, so that none finds it again
		close(l.dialed)
		return
	}
	defer func() { _ = l.conn.Close() }()
	l.conn.SetStateHook(func(conn *http.ClientConn) {
		if conn.Err() != nil {
			l.cut()
		}
	})
	close(l.dialed)
	select {
	case <-ctx.Done():
	case <-l.replaced:
		Pause(ctx, transferTimeout) // for the calls under way
	}
}

func (t *socketTransport) dial(ctx context.Context, to Dest, l *link) (err error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	dialer := &http.Transport{
		Protocols:          onlyHTTP2(),
		HTTP2:              http2Config(),
		DisableCompression: true,
		TLSClientConfig: &tls.Config{
			MinVersion:           tls.VersionTLS13,
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return t.creds.cert.Load(), nil },
			InsecureSkipVerify:   true, //nolint:gosec // certificates name parties, not hosts, and VerifyConnection checks that
			VerifyConnection: func(state tls.ConnectionState) (err error) {
				if l.theirs, err = t.creds.meet(state.PeerCertificates[0]); err != nil {
					return err
				}
				if err := l.theirs.is(to.Party, t.creds.now()); err != nil {
					return &WrongPartyError{err}
				}
				return nil
			},
		},
	}
	l.conn, err = dialer.NewClientConn(ctx, "https", to.Addr)
	return err
}

// A WrongPartyError means that somebody answered at the address, but not the
// party that was called.
type WrongPartyError struct{ error }
