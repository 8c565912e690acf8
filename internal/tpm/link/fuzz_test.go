package link

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"testing"
	"time"
)

// A recording is a socket that takes any command, and gives what it holds.
type recording struct {
	net.Conn
	from io.Reader
}

func (r recording) Read(b []byte) (int, error)  { return r.from.Read(b) }
func (r recording) Write(b []byte) (int, error) { return len(b), nil }
func (recording) SetDeadline(time.Time) error   { return nil }
func (recording) Close() error                  { return nil }

// A response is just as long as its header says, and bounded.
func FuzzResponse(f *testing.F) {
	f.Add([]byte("\x80\x01\x00\x00\x00\x0c\x00\x00\x00\x00okmore"))
	f.Add([]byte("\x80\x01\xff\xff\xff\xff\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		size := 0
		if len(data) >= headerSize {
			size = int(binary.BigEndian.Uint32(data[2:]))
		}
		whole := headerSize <= size && size <= min(maxResponse, len(data))
		got, err := exchange(t.Context(), recording{from: bytes.NewReader(data)}, []byte("command"))
		if whole != (err == nil) || whole && !bytes.Equal(got, data[:size]) {
			t.Fatalf("%x gives %x, %v", data, got, err)
		}
	})
}
