package tpm

import (
	"bytes"
	"crypto/elliptic"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"

	"github.com/google/go-tpm/tpm2"

	"github.com/skipguard/skipguard/guard"
	"github.com/skipguard/skipguard/internal/fault"
)

const counterSize = 8

var (
	// The counter's Name changes with its first increment.
	newCounter, counter = counterHandle(false), counterHandle(true)

	errOwnerPassword = fault.Refused.Errorf("the TPM has an owner password, so the counter cannot be created: create it once with "+
		"\"tpm2_nvdefine %#x -C o -P PASSWORD -g sha256 -s 8 -a 'nt=counter|authread|authwrite|no_da'\"", guard.CounterIndex)
)

func counterPublic(written bool) *tpm2.TPMSNVPublic {
	return &tpm2.TPMSNVPublic{
		NVIndex:    guard.CounterIndex,
		NameAlg:    tpm2.TPMAlgSHA256,
		Attributes: tpm2.TPMANV{NT: tpm2.TPMNTCounter, AuthWrite: true, AuthRead: true, NoDA: true, Written: written},
		DataSize:   counterSize,
	}
}

func counterHandle(written bool) tpm2.NamedHandle {
	return tpm2.NamedHandle{Handle: guard.CounterIndex, Name: tpm2.TPM2BName{Buffer: nameOf(tpm2.Marshal(counterPublic(written)))}}
}

// findCounter says how far the counter has been set up. It fails if something else has its handle.
func (c *chip) findCounter() (defined, written bool, err error) {
	index, err := tpm2.NVReadPublic{NVIndex: counter.Handle}.Execute(c)
	switch {
	case errors.Is(err, tpm2.TPMRCHandle):
		return false, false, nil
	case err != nil:
		return false, false, failed("look for the counter", err)
	case bytes.Equal(index.NVName.Buffer, counter.Name.Buffer):
		return true, true, nil
	case bytes.Equal(index.NVName.Buffer, newCounter.Name.Buffer):
		return true, false, nil
	}
	return false, false, fault.Refused.Errorf("a foreign NV index, not Skipguard's counter, has the handle %#x, and was left as it is: "+
		"if nothing needs it, remove it with \"tpm2_nvundefine %#[1]x\"", guard.CounterIndex)
}

func (c *chip) ensureCounter() error {
	defined, written, err := c.findCounter()
	if err != nil || written {
		return err
	}
	if !defined {
		_, err := tpm2.NVDefineSpace{AuthHandle: tpm2.TPMRHOwner, PublicInfo: tpm2.New2B(*counterPublic(false))}.Execute(c)
		if wrongPassword(err) {
			return errOwnerPassword
		} else if err != nil {
			return failed("create the counter", err)
		}
	}
	// A counter has no value to certify until its first increment.
	return c.increment(newCounter)
}

func (c *chip) increment(index tpm2.NamedHandle) error {
	_, err := tpm2.NVIncrement{AuthHandle: index, NVIndex: index}.Execute(c)
	return failed("increment the counter", err)
}

func (c *chip) readCounter() (uint64, error) {
	response, err := tpm2.NVRead{AuthHandle: counter, NVIndex: counter, Size: counterSize}.Execute(c)
	if err == nil && len(response.Data.Buffer) != counterSize {
		err = tpm2.TPMRCSize
	}
	if err != nil {
		return 0, failed("read the counter", err)
	}
	return binary.BigEndian.Uint64(response.Data.Buffer), nil
}

func (c *chip) advance(atLeast uint64) error {
	value, err := c.readCounter()
	if err != nil {
		return err
	}
	if value < atLeast && atLeast-value > maxAdvance {
		return fault.Refused.Errorf("the TPM's counter is %d, too far behind %d to catch up: if the TPM's state was restored from a copy, enrol again", value, atLeast)
	}
	for ; value < atLeast; value++ {
		if err := c.increment(counter); err != nil {
			return err
		}
	}
	return nil
}

func (c *chip) quote(nonce [32]byte) (guard.Quote, error) {
	q, err := c.certify(nonce)
	if err != nil && fault.Of(err) == fault.Internal {
		// The key is gone if swtpm was restarted, or has had another user.
		if err = c.loadAK(); err == nil {
			q, err = c.certify(nonce)
		}
	}
	return q, failed("certify the counter", err)
}

func (c *chip) certify(nonce [32]byte) (guard.Quote, error) {
	response, err := tpm2.NVCertify{
		SignHandle: c.ak.handle, AuthHandle: counter, NVIndex: counter,
		QualifyingData: tpm2.TPM2BData{Buffer: nonce[:]}, Size: counterSize,
	}.Execute(c)
	if err != nil {
		return guard.Quote{}, err
	}
	q, err := NewQuote(c.ak.point, response)
	if err != nil {
		return guard.Quote{}, err
	}
	// Another key at our handle signs without complaint.
	if _, err := q.Open(nonce); err != nil {
		return guard.Quote{}, fault.Internal.Errorf("its quote is invalid: %w", err)
	}
	return q, nil
}

// NewQuote puts a TPM's response, signed by key, in the form that proofs carry.
func NewQuote(key [65]byte, response *tpm2.NVCertifyResponse) (guard.Quote, error) {
	signature, err := response.Signature.Signature.ECDSA()
	if err != nil {
		return guard.Quote{}, fmt.Errorf("reading the signature: %w", err)
	}
	order := elliptic.P256().Params().N
	r, s := new(big.Int).SetBytes(signature.SignatureR.Buffer), new(big.Int).SetBytes(signature.SignatureS.Buffer)
	if r.Cmp(order) >= 0 || s.Cmp(order) >= 0 {
		return guard.Quote{}, errors.New("the signature is not on P-256")
	}
	// Both s and -s verify. Proofs carry the lower, so that they have one encoding.
	if negated := new(big.Int).Sub(order, s); negated.Cmp(s) < 0 {
		s = negated
	}
	q := guard.Quote{Key: key, Attest: response.CertifyInfo.Bytes()}
	r.FillBytes(q.Signature[:32])
	s.FillBytes(q.Signature[32:])
	return q, nil
}

// readIndex returns the contents of an NV index, or nil if it is absent or was never written.
func (c *chip) readIndex(handle tpm2.TPMHandle) ([]byte, error) {
	toDo := fmt.Sprintf("read its index %#x", uint32(handle))
	found, err := tpm2.NVReadPublic{NVIndex: handle}.Execute(c)
	if errors.Is(err, tpm2.TPMRCHandle) {
		return nil, nil
	} else if err != nil {
		return nil, failed(toDo, err)
	}
	public, err := found.NVPublic.Contents()
	if err != nil || !public.Attributes.Written {
		return nil, failed(toDo, err)
	}
	index := tpm2.NamedHandle{Handle: handle, Name: found.NVName}
	read := tpm2.NVRead{AuthHandle: tpm2.TPMRHOwner, NVIndex: index}
	if public.Attributes.AuthRead {
		read.AuthHandle = index
	}
	var data []byte
	for ; read.Offset < public.DataSize; read.Offset += read.Size {
		read.Size = min(nvChunk, public.DataSize-read.Offset)
		part, err := read.Execute(c)
		if err != nil {
			return nil, failed(toDo, err)
		}
		data = append(data, part.Data.Buffer...)
	}
	return data, nil
}
