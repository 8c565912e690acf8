package ibths

const (
	// maxShares lets t, k and a coefficient's degree each take one byte in key
	// derivation.
	maxShares = 255

	// signerCacheSize bounds a Verifier's cache, at about 400 bytes an entry.
	signerCacheSize = 512
)
