package ibths

import (
	"fmt"
	"strings"
	"testing"
)

// TestKnownAnswers pins derivation. A change here would strand every network,
// whose authority stores nothing but the seed.
func TestKnownAnswers(t *testing.T) {
	key := master.Extract(alice)
	group, shares := deal(alice, 2, 3)
	for _, c := range []struct {
		name string
		got  any
		want string
	}{
		{"master secret", encodeSecret(master.secret), "69281c4d7eb2b228909d6096d67d645e3793cfaa4d1fbb432d960e2bb0c04800"},
		{"master key", master.Public(), "a11a29128640e22aa00ed840f92a8228743d5e58b853935588215433af8cd91886d839b0f0b532e03fc7e5868049ef330dc8a5cf4ad70068f33668934be17272d5acdc5c7629db3e5a27bf255d90e37e866ccf30616a9878cd1152cb2c393225"},
		{"voucher for a message", master.Vouch(message), "855cc022f2c76e1f0a4d6a19867c5f5f0e440cbad5faf60e05c64a155828f5f31777c771bb1da7477c758319fcbd3dad"},
		{"secret", key.Secret, "06d9227d2d1b09f01ed4c2474887b57ed2653904544c3090b685133f39aebcfc"},
		{"key", key.Public, "ad31cb8460ee40391d3c2b1732a9395fa0e299db1f06bb8c208b181d14e6552d13bbe3839a854d27394ed3a9dd593e9b0c2b0dfe756e603d909404d075d94b7ea78b33f3d8a77d4a5f6e4fa5cc37cedaba04ca6de20d44ae48ff97cca7d7e93c"},
		{"voucher", key.Voucher, "a382fe4b4b073a87d62326c84d841d73bf7210a180f7711452470227c507aac6fc7345c4bab678ecebc62e0ceada4419"},
		{"signature", must(key.Sign(message)), "8a458afc6b28caf7f5d6d4f149bdbf49a54a2756458c7aa8f8a7f4f98d83207ff6a9fb2349dbc0b730f030bd72d8e531"},
		{"share 1", shares[0].Secret, "357b523f7c696947b8dd00daa80053a02b1b93d4912b26f93d0369f0df9b6652"},
		{"share 2", shares[1].Secret, "032a1479745ba038b637495e2e049232308278c055256208b6a1b0117ed56c70"},
		{"share 3", shares[2].Secret, "44c67e0695eb5471e6cb69e9bdaaa8c989a701af191df917303ff6311e0f728f"},
		{"secret after a rejection", master.Extract([]byte("node 1")).Secret, "652a305f9200d1b88b1fdbe10af8bbc203162c69cad2e10eb5fd732baf701c9a"},
		{"group key", group.Public, "9959f811691692c0634b6f04507d8ff8b93ebd723eb5dd8d933c4d3e413672cf665ceb634456d633a7eb6cf1cf2cc412015f6e422488cb49fd701c67fa96f99b3dfd350849b2bac8cbe2e5424d4872af0c65a611bf3105b1ec179dc9d8efa42b"},
		{"group voucher", group.Voucher, "8707ee8db651141023ded7608bf57034cdb2ddcc8863dc9aad7033a0bd4f7633056de535a506b30e9060047b661250c5"},
		{"group signature", must(group.Combine(signAll(shares, message))), "8ba814b04f9668bf61d4890adf9023153f0f92104314980d31a575c47656457f10838b3ac672b7e7fcc36708f0f6807e"},
	} {
		if got := fmt.Sprintf("%x", c.got); got != c.want {
			t.Errorf("%s = %s, want %s", c.name, got, c.want)
		}
	}
}

func TestDerivationsAreSeparate(t *testing.T) {
	keys := []PublicKey{
		master.Public(), master.Extract(nil).Public, master.Extract(alice).Public,
		master.Extract(bob).Public, Setup([32]byte{2}).Extract(alice).Public,
	}
	for _, identity := range [][]byte{nil, alice} {
		for _, tk := range [][2]int{{1, 1}, {1, 3}, {2, 3}, {3, 3}} {
			group, _ := deal(identity, tk[0], tk[1])
			keys = append(keys, group.Public)
		}
	}
	seen := map[PublicKey]int{}
	for i, key := range keys {
		if j, ok := seen[key]; ok {
			t.Errorf("keys %d and %d are equal", j, i)
		}
		seen[key] = i
	}
}

func TestDealLimits(t *testing.T) {
	for _, tk := range [][2]int{{0, 0}, {0, 3}, {-1, 3}, {4, 3}, {1, 256}, {256, 256}} {
		if _, _, err := master.Deal(alice, tk[0], tk[1]); err == nil {
			t.Errorf("dealt %d of %d shares", tk[0], tk[1])
		}
	}
	group, shares := deal(alice, 255, 255)
	partials := signAll(shares, message)
	expect(t, "share 255", group.Check(message, partials[254]), nil)
	v := must(NewVerifier(master.Public()))
	expect(t, "255 of 255", v.Verify(must(group.Combine(partials)), claim(message, Signer{alice, group.Public})), nil)
}

func TestPrintingShowsNoSecret(t *testing.T) {
	secret := [32]byte{0xab, 0xab, 0xab, 0xab}
	m, key, share := Setup(secret), PrivateKey{Secret: secret}, Share{1, secret}
	for _, v := range []any{m, *m, key, &key, share, &share, []Share{share}, struct{ Key PrivateKey }{key}} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x"} {
			got := fmt.Sprintf(verb, v)
			for _, leak := range []string{"171 171", "0xab, 0xab", "abababab", "\xab\xab"} {
				if strings.Contains(got, leak) {
					t.Errorf("%s of %T shows the secret: %s", verb, v, got)
				}
			}
		}
	}
}
