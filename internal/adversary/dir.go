package adversary

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/fxamacker/cbor/v2"
)

// A Dir is the [Folder] at a path. Package disk will not open it while the node
// runs, but the node replaces each file as a whole, so reading needs no lock.
type Dir string

// Load implements [Folder].
func (d Dir) Load(name string, v any) (found bool, err error) {
	const header = "SGST\x01"
	path := filepath.Join(string(d), name)
	data, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil:
		return false, err
	case len(data) < len(header)+sha256.Size || string(data[:len(header)]) != header:
		return true, fmt.Errorf("%s is not a state file that this build reads", path)
	}
	return true, cbor.Unmarshal(data[len(header):len(data)-sha256.Size], v)
}
