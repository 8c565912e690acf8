package main

import "testing"

func TestAdminBeyondLoopbackNeedsTLS(t *testing.T) {
	for address, refused := range map[string]bool{
		"127.0.0.1:1": false, "127.8.8.8:1": false, "[::1]:1": false, "[::ffff:127.0.0.1]:1": false, "LocalHost:1": false,
		":1": true, "0.0.0.0:1": true, "[::]:1": true, "192.0.2.1:1": true, "[fe80::1%eth0]:1": true,
		"ttp.example:1": true, "localhost.example:1": true, "127.0.0.1.example:1": true,
	} {
		if err := (&listenerFlags{address: address, admin: true}).check(); (err != nil) != refused {
			t.Errorf("%s: %v", address, err)
		}
		for _, allowed := range []listenerFlags{{}, {admin: true, insecureAdmin: true}, {admin: true, certFile: "c", keyFile: "k"}} {
			allowed.address = address
			check(t, allowed.check())
		}
	}
}
