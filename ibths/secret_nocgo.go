//go:build !cgo

package ibths

var constantTime multiplier = circlMultiplier{}
