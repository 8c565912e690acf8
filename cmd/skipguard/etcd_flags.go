package main

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/tlsfile"
	"github.com/skipguard/skipguard/ttp"
)

// etcdFlags say where in etcd a TTP's state is, if it is there.
type etcdFlags struct {
	urls                  []string
	prefix, ca, cert, key string
}

func (f *etcdFlags) add(cmd *cobra.Command, usage string) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.urls, "etcd", nil, usage)
	flags.StringVar(&f.prefix, "etcd-prefix", ttp.DefaultEtcdPrefix, "keep the keys in etcd under this `PREFIX`")
	flags.StringVar(&f.ca, "etcd-ca", "", "trust the PEM certificates in this `FILE` for etcd, in place of the system's")
	flags.StringVar(&f.cert, "etcd-cert", "", "show etcd the PEM certificate in this `FILE`; a renewed one needs no restart")
	flags.StringVar(&f.key, "etcd-key", "", "the `FILE` with the PEM key of --etcd-cert")
}

// config returns nil without --etcd.
func (f *etcdFlags) config(cmd *cobra.Command, log *slog.Logger) (*ttp.Etcd, error) {
	if err := refuseEmpty(cmd, "etcd-prefix", "etcd-ca", "etcd-cert", "etcd-key"); err != nil {
		return nil, err
	}
	switch changed := cmd.Flags().Changed; {
	case len(f.urls) == 0 && (changed("etcd") || changed("etcd-prefix") || f.ca+f.cert+f.key != ""):
		return nil, fault.BadInput.Errorf("--etcd needs the URLs of etcd's members, like https://etcd1.example.org:2379")
	case len(f.urls) == 0:
		return nil, nil
	case (f.cert == "") != (f.key == ""):
		return nil, fault.BadInput.Errorf("--etcd-cert and --etcd-key go together: if one file has both, name it twice")
	}
	e := &ttp.Etcd{Prefix: f.prefix}
	for _, address := range f.urls {
		address = strings.TrimSpace(address)
		if u, err := url.Parse(address); err == nil && u.Scheme == "http" && !isLoopback(u.Hostname()) {
			log.Warn("talking to etcd in plain HTTP: anyone on the path can add members and undo revocations", "host", u.Host)
		}
		e.Endpoints = append(e.Endpoints, address)
	}
	var err error
	if f.ca+f.cert != "" {
		e.TLS, err = f.tls(log)
	}
	return e, err
}

func (f *etcdFlags) tls(log *slog.Logger) (config *tls.Config, err error) {
	config = &tls.Config{MinVersion: tls.VersionTLS12}
	if f.ca != "" {
		if config.RootCAs, err = tlsfile.ReadRoots(f.ca); err != nil {
			return nil, fmt.Errorf("--etcd-ca: %w", err)
		}
	}
	if f.cert != "" {
		pair, err := tlsfile.LoadKeyPair(f.cert, f.key, log)
		if err != nil {
			return nil, err
		}
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.Current(), nil }
	}
	return config, nil
}
