package link

import (
	"errors"
	"io/fs"

	"github.com/google/go-tpm/tpm2/transport"
	"github.com/google/go-tpm/tpm2/transport/windowstpm"
)

// DefaultPath names the machine's TPM, which Windows offers through TPM Base Services.
const DefaultPath = "tbs"

func openDevice(path string) (transport.TPMCloser, error) {
	if path != DefaultPath {
		return nil, fs.ErrNotExist
	}
	device, err := windowstpm.Open()
	if errors.Is(err, windowstpm.ErrNotTPM20) {
		return nil, errOldTPM
	}
	return device, err
}
