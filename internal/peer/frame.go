package peer

import (
	"encoding/binary"
	"fmt"
	"io"
)

// protocol names the framing in the TLS handshake.
const protocol = "skipguard/1"

// A frame is one byte for the length of a message's name, four for the length
// of its body, the name, and the body. A reply has no name.
const frameHeader = 5

// writeFrame makes one write, and so mostly one TLS record and one packet.
func writeFrame(w io.Writer, op string, body []byte) error {
	if len(op) > maxOp || len(body) > maxMessage {
		return tooLarge(maxMessage)
	}
	frame := append(make([]byte, 0, frameHeader+len(op)+len(body)), byte(len(op))) //nolint:gosec // checked above
	frame = binary.BigEndian.AppendUint32(frame, uint32(len(body)))                //nolint:gosec // checked above
	_, err := w.Write(append(append(frame, op...), body...))
	return err
}

func readFrame(r io.Reader, limit int64) (op string, body []byte, err error) {
	var header [frameHeader]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return "", nil, err
	}
	size := int64(binary.BigEndian.Uint32(header[1:]))
	if size > limit {
		return "", nil, tooLarge(limit)
	}
	frame := make([]byte, int64(header[0])+size)
	if _, err := io.ReadFull(r, frame); err != nil {
		return "", nil, err
	}
	return string(frame[:header[0]]), frame[header[0]:], nil
}

func tooLarge(limit int64) error { return fmt.Errorf("the message is larger than %d bytes", limit) }
