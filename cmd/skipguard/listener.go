package main

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"

	"github.com/skipguard/skipguard/internal/api"
	"github.com/skipguard/skipguard/internal/fault"
)

// A listener is a daemon's HTTP port. Daemons bind it before they touch their
// data folder, so that a port in use changes nothing.
type listener struct {
	socket net.Listener
}

func listen(ctx context.Context, flag, address string) (*listener, error) {
	// Go would take an empty address for every interface.
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fault.BadInput.Errorf("--%s needs a host and a port, like %s, not %q", flag, demoListen, address)
	}
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fault.BadInput.Errorf("%w: choose another address with --%s", err, flag)
	}
	return &listener{socket}, nil
}

// probe checks an address that a daemon will bind for itself, after it has
// opened its data folder.
func probe(ctx context.Context, flag, address string) error {
	l, err := listen(ctx, flag, address)
	if err == nil {
		l.close()
	}
	return err
}

// url is where a client on this machine finds the listener.
func (l *listener) url() string {
	address := l.socket.Addr().String()
	if host, port, _ := net.SplitHostPort(address); net.ParseIP(host).IsUnspecified() {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	return "http://" + address
}

// close releases the port, unless serve has done so.
func (l *listener) close() { _ = l.socket.Close() }

// serve answers requests until ctx ends or stopped is closed, and then lets
// those in flight finish. Meanwhile it runs announce, whose failure ends it too.
func (l *listener) serve(ctx context.Context, handler *api.Handler, log *slog.Logger, stopped <-chan struct{}, announce func() error) error {
	defer handler.Close()
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: readHeaderTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(l.socket) }()

	err := announce()
	if err == nil {
		select {
		case err = <-failed:
		case <-stopped:
		case <-ctx.Done():
		}
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if server.Shutdown(drain) != nil {
		err = errors.Join(err, server.Close())
	}
	return unlessInterrupted(ctx, err)
}

// unlessInterrupted drops an error that a signal caused: a daemon that is told
// to stop while it starts has not failed.
func unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
