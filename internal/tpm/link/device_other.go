//go:build !windows

package link

import (
	"os"

	"github.com/google/go-tpm/tpm2/transport"
	"github.com/google/go-tpm/tpm2/transport/linuxtpm"

	"github.com/skipguard/skipguard/internal/fault"
)

// DefaultPath names the machine's TPM, behind the kernel's resource manager.
const DefaultPath = "/dev/tpmrm0"

func openDevice(path string) (transport.TPMCloser, error) {
	// go-tpm accepts any device, and would write a command over a disk's first sector.
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeCharDevice == 0 {
		return nil, fault.BadInput.Errorf("%s is neither a TPM device nor a socket: give --tpm a device such as %s, or swtpm's --server socket", path, DefaultPath)
	}
	return linuxtpm.Open(path)
}
