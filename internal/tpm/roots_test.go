package tpm_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"math/big"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/skipguard/skipguard/internal/fault"
	"github.com/skipguard/skipguard/internal/tpm"
	"github.com/skipguard/skipguard/internal/tpm/tpmtest"
)

func toPEM(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

func toDER(text []byte) []byte {
	block, _ := pem.Decode(text)
	return block.Bytes
}

func TestLoadRoots(t *testing.T) {
	_, first := tpmtest.NewMaker(t)
	_, second := tpmtest.NewMaker(t)
	a, b := first.PEM(), second.PEM()
	both := slices.Concat(a, b)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(bytes.ReplaceAll(both, []byte("\n"), []byte("\r\n")))
	check(t, err)
	file := func(parts ...[]byte) string { return write(t, filepath.Join(t.TempDir(), "roots"), parts...) }
	folder := t.TempDir()
	for name, data := range map[string][]byte{"a.pem": a, "again": a, "sub/b.CER": toDER(b), "README": []byte("Roots"), "._a.pem": {0, 5}} {
		write(t, filepath.Join(folder, name), data)
	}
	for name, c := range map[string]struct {
		path string
		want []byte
	}{
		"PEM":        {file(a), a},
		"DER":        {file(toDER(a)), a},
		"bundle":     {file([]byte("# Caf\xe9\n"), a, []byte("subject=b\n"), b), both},
		"DER bundle": {file(toDER(a), toDER(b)), both},
		"UTF-16":     {file(utf16), both},
		"indented":   {file(a, bytes.ReplaceAll(append([]byte("\n"), b...), []byte("\n"), []byte("\n  "))), both},
		"folder":     {folder, both},
	} {
		if roots, err := tpm.LoadRoots(c.path); err != nil || !bytes.Equal(roots.PEM(), c.want) {
			t.Errorf("%s: wrong roots, or %v", name, err)
		}
	}

	write(t, filepath.Join(folder, "failed.crt"), []byte("<html>Not found</html>"))
	for cause, path := range map[string]string{
		"cannot read":              filepath.Join(folder, "absent"),
		"no X.509 certificate":     file(),
		"lacks its BEGIN or END":   file(a, b[:200]),
		"certificate 2 is damaged": file(a, b[:100], b[104:]),
		"truncated":                file(toDER(a), toDER(b)[:200]),
		"holds no certificate":     t.TempDir(),
		"failed.crt":               folder,
	} {
		_, err := tpm.LoadRoots(path)
		wantError(t, err, fault.BadInput, cause)
	}
}

func TestCertificateRules(t *testing.T) {
	maker, strangers := tpmtest.NewMaker(t)
	_, e := open(t, tpmtest.Start(t, maker), "")
	genuine, err := x509.ParseCertificate(e.Certificate)
	check(t, err)
	ek := genuine.PublicKey.(*rsa.PublicKey)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	now := time.Now()
	ca := &x509.Certificate{Subject: pkix.Name{CommonName: "CA"}, NotAfter: now.Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	root, err := x509.CreateCertificate(rand.Reader, ca, ca, key.Public(), key)
	check(t, err)
	roots, err := tpm.LoadRoots(write(t, filepath.Join(t.TempDir(), "root"), root))
	check(t, err)
	issue := func(change func(*x509.Certificate, *rsa.PublicKey)) tpm.Enrolment {
		template, public := &x509.Certificate{NotAfter: ca.NotAfter, UnknownExtKeyUsage: genuine.UnknownExtKeyUsage}, *ek
		change(template, &public)
		der, err := x509.CreateCertificate(rand.Reader, template, ca, &public, key)
		check(t, err)
		return tpm.Enrolment{Certificate: der, AK: e.AK, Intermediates: [][]byte{root}}
	}

	reissued := issue(func(*x509.Certificate, *rsa.PublicKey) {})
	got, err := roots.Check(reissued, now)
	check(t, err)
	if !bytes.Equal(got.EK, genuine.RawSubjectPublicKeyInfo) {
		t.Error("a second certificate gave the key a second identity")
	}
	_, err = strangers.Check(reissued, now) // It brings its own root along.
	wantError(t, err, fault.Refused, "unknown maker")
	reissued.Intermediates = slices.Repeat(reissued.Intermediates, 9)
	_, err = roots.Check(reissued, now)
	wantError(t, err, fault.TooLarge, "at most")

	for cause, change := range map[string]func(*x509.Certificate, *rsa.PublicKey){
		"expired":               func(c *x509.Certificate, _ *rsa.PublicKey) { c.NotAfter = now.Add(-time.Hour) },
		"not an EK certificate": func(c *x509.Certificate, _ *rsa.PublicKey) { c.UnknownExtKeyUsage = nil },
		"an end entity's":       func(c *x509.Certificate, _ *rsa.PublicKey) { c.IsCA, c.BasicConstraintsValid = true, true },
		"not for an RSA-2048":   func(_ *x509.Certificate, k *rsa.PublicKey) { k.E = 3 },
		"RSA-2048 key":          func(_ *x509.Certificate, k *rsa.PublicKey) { k.N = new(big.Int).Mul(k.N, k.N) },
		"critical extension": func(c *x509.Certificate, _ *rsa.PublicKey) {
			c.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 2, 3}, Critical: true}}
		},
	} {
		_, err := roots.Check(issue(change), now)
		wantError(t, err, fault.Refused, cause)
	}
}
