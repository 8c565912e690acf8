package ibths

const (
	// maxShares lets t, k and a coefficient's degree each take one byte in key
	// derivation.
	maxShares = 255

	// signerCacheSize bounds a Verifier's cache, at about 400 bytes an entry.
	signerCacheSize = 512
	// lineCacheSize bounds its other cache, at 24 KiB an entry. A product of more
	// than maxCachedPairs, such as a range's, would only flush it.
	lineCacheSize, maxCachedPairs = 128, 24
)
