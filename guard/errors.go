package guard

import "errors"

var (
	// ErrMalformed means that the input is not a proof or a trust file at all.
	// Check that it is the right file, and whole.
	ErrMalformed = errors.New("malformed")
	// ErrRejected means that a well-formed proof does not hold. Do not use its answer.
	ErrRejected = errors.New("not verified")
	// ErrWrongHop means that a transcript contradicts the router's certified
	// table. No honest router makes one.
	ErrWrongHop = errors.New("wrong hop")
	// ErrExpired means that a certificate does not hold at the time in
	// question. Search again once it has been renewed.
	ErrExpired = errors.New("certificate out of date")
	// ErrSoftware means that a strict search met a node that has no TPM. Only
	// a normal search can be answered there.
	ErrSoftware = errors.New("software node, with no TPM counter for a strict search")
	// ErrSkew means that two clocks are more than [MaxSkew] apart. Set the one
	// that is wrong.
	ErrSkew = errors.New("clock skew")
)
