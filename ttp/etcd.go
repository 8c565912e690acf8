package ttp

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net/url"
	"os"
	"strings"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/etcd"
	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/store"
)

// DefaultEtcdPrefix is where in etcd networks keep their state, each under its own ID.
const DefaultEtcdPrefix = "/skipguard"

// Etcd names a cluster. It never gets a key or a token, but whoever can write
// to it can add members and undo revocations.
type Etcd struct {
	// Endpoints are the members' URLs, all http or all https.
	Endpoints []string
	// Prefix is [DefaultEtcdPrefix] if empty.
	Prefix string
	// TLS is for https. If it is nil, the system's roots are trusted.
	TLS *tls.Config
}

func (e *Etcd) dial(trust *guard.Trust) (*etcd.Cluster, error) {
	var scheme string
	for _, endpoint := range e.Endpoints {
		u, err := url.Parse(endpoint)
		switch {
		case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Port() == "" || u.User != nil:
			return nil, fault.BadInput.Errorf("each etcd URL must be a scheme, a host and a port, like https://etcd1.example.org:2379")
		case scheme != "" && u.Scheme != scheme:
			return nil, fault.BadInput.Errorf("the etcd URLs must be all http or all https")
		case u.Scheme == "http" && e.TLS != nil:
			return nil, fault.BadInput.Errorf("%s would not use the TLS settings for etcd: write https", endpoint)
		}
		scheme = u.Scheme
	}
	prefix := strings.TrimSuffix(cmp.Or(e.Prefix, DefaultEtcdPrefix), "/") + "/" + trust.Network().String() + "/"
	return etcd.Dial(e.Endpoints, prefix, e.TLS)
}

// moveToEtcd gives etcd the state of a network that has no members yet, if no
// other TTP has. It then deletes the folder's, so that this TTP can never start
// afresh, whether etcd is wiped or left out of a later command line.
func (b *Standby) moveToEtcd(ctx context.Context) error {
	values, err := b.unusedState()
	if err != nil {
		return err
	}
	for {
		try, cancel := context.WithTimeout(ctx, etcdPatience)
		found, err := b.cluster.Seed(try, values)
		cancel()
		switch {
		case errors.Is(err, fault.NoAnswer) && ctx.Err() == nil:
			b.cfg.Log.Warn("waiting for etcd", "error", err)
		case err != nil:
			return err
		case !found:
			return fault.BadInput.Errorf(`%s has no state of this network: check --etcd and --etcd-prefix, or run "skipguard ttp restore" with them`, b.cluster)
		case values != nil:
			return os.Remove(b.database())
		default:
			return nil
		}
	}
}

// unusedState returns what the folder's database holds, if there is one.
func (b *Standby) unusedState() (map[string][]byte, error) {
	if !exists(b.database()) {
		return nil, nil
	}
	db, err := store.OpenBolt(b.database())
	if err != nil {
		return nil, err
	}
	values, err := db.Load()
	if err = errors.Join(err, db.Close()); err != nil {
		return nil, err
	}
	if _, err := b.readHeader(values); err != nil {
		return nil, fault.BadInput.Errorf("cannot use %s: %w", b.database(), err)
	}
	if len(values) > 1 {
		return nil, fault.BadInput.Errorf(`%s is in use: move it to etcd with "skipguard admin backup" and "skipguard ttp restore --etcd". `+
			`If that is done and this is a copy, delete the file`, b.database())
	}
	return values, nil
}
