# The public problems that `load_library` knows. A file's address is its source's url, its path, and its ending.
sources:
  sd2:
    url: https://raw.githubusercontent.com/USC3DLAB/SD/5aac65aae3754b891a213b6f026c9f44cc8107e6/
    credit: From the test problems of SD v2.0 (github.com/USC3DLAB/SD).
    terms: >-
      Copyright 2018 The University of Southern California. Free for educational, research and non-profit
      use if its notice is kept; commercial use needs the university's permission.
  sd1:
    url: https://raw.githubusercontent.com/USC3DLAB/SD/ad886e78467e8ff4e6a34952eb4b02c67b47529d/
    credit: From the test problems of SD v1.0 (github.com/USC3DLAB/SD).
    terms: >-
      Copyright 2018 The University of Southern California. Free for educational, research and non-profit
      use if its notice is kept; commercial use needs the university's permission.
  splib:
    url: https://raw.githubusercontent.com/vitaut-archive/splib/2578558868ee62451117dbd0ee03250cc3203c3b/
    credit: From splib (github.com/vitaut-archive/splib), a collection of public test sets.
    terms: The collection states no licence, so the terms of each problem's authors apply.
problems:
  20term:
    source: sd2
    path: spInput/20/20
    sha256:
      cor: b061d7d42e93a2c8f99526209e5e7724aa581a455bb726e5bf275876a3cf44f0
      tim: dccc01e327e1702a155ec2b8b52d71092a63ccee6a72ab7ac0976b095118c765
      sto: 25ab54c22319289fa1a000af30bd7b0ab088d024563d6ef5b23391190c032691
  4node:
    source: sd2
    path: spInput/4node/4node
    sha256:
      cor: e6c0801c5fcff9bf6c7abcf873d696642d29041b339ed5bb7a4bd1b696d73176
      tim: 7091e75547559dafa36e75001e46ff8d89b3cceea8c8855ce6dfc4402982e297
      sto: a094d201d7ec57301c166e9efeeb420805b2e3efd980f43940b3c6f706f18c32
  apl1p:
    source: sd1
    path: instance/sdinput/apl1p/apl1p
    sha256:
      cor: 3a82b994500605aff948f0931a619b03c63dca02debdb8425df18dc24b4290f4
      tim: 1ee5f0b8950a03a1b186163d6dcef576444288d6a4f352fd7463f9b344895ecc
      sto: a013e1178edeec7237bef8f71806287c642e517d507bca7adebc4b7479be7752
  baa99:
    source: sd1
    path: instance/sdinput/baa99/baa99
    sha256:
      cor: b7f9ed8c01b1339a959ef914b6d25bc9b7e9feac91e44bea955c9f868f27ff10
      tim: df7dbbc94cef65157f72f0c420f00f246d86228e4389a1d9b4c13170c0b74626
      sto: f233756910a41a668013f2c50ae47de8879c89f05e92a2b2f25c66ea5394fc3d
  baa99-20:
    source: sd2
    path: spInput/baa99-20/baa99-20
    sha256:
      cor: 31c70c488d72e77b3eea15a243f3f331b4df7223717e20ca8292e030bbff68b5
      tim: b08ffdf594081e9375f1d613650bcae4676ef6362e02d6326bc867cd362466a1
      sto: c492863e26ce7290afc1c4dda810ebbf470b17e458c5de87c0400b7456cac68d
  bl42:
    source: splib
    path: bl42
    sha256:
      cor: 693d8dab4ede8426a531015f534eccde66d1a1555939673a4d22f12b89417648
      tim: a75ea207866f95ea1499fd115729f5a31464dfaa1ee915b1191d1eaa29a66441
      sto: 571002caef37dd7dc31f73c18da21a7b7baf1dbf96acec0e7bca090b5eee3d0f
  cap41:
    source: sd2
    path: spInput/cap41/cap41
    sha256:
      cor: 07390054127245df87ec10308f9a0798268df3232bf7bb256a971b9f9d8153c7
      tim: 896ce330ac1db27a769b462eca0bbe34bb91017b909a9e30cb758bd2788b272f
      sto: bde2968eb162d68070b34c530973cc6cee7f664176a7ebc2a640b2a5bd799cf9
  cep:
    source: sd2
    path: spInput/cep/cep
    sha256:
      cor: ab03f8c18e787815e8b13d06c835f1e9299b0e009d0d775995e9c29eeb8244c4
      tim: 43154b00c790ce95bd4f68b9628465fcfb9120c30eb444612432f958292bf491
      sto: 6c4f288c3207674e1585a6628af9e9875bf602bf02a96f7bef934796e2e129e2
  chain:
    source: sd1
    path: instance/sdinput/chain/chain
    sha256:
      cor: 962f2e6a1495443ebdb9f1be5a7c6c1d3bb6abdb5c3b7f69e84da03e70f364c7
      tim: d2e8bb9a3f56bee0c319e4b631617f6d0fc6678c5034d974db55ca3dae9685f5
      sto: 3e0f589970308a0beed73b04877ce79db8d97c82272db36422fab3183f5ff287
  dim1:
    source: sd2
    path: spInput/dim1/dim1
    sha256:
      cor: 37ff63e099d72e3a96f5c48dc9d6ebb42795b5370f4e79c5341be7bae93d4769
      tim: e177bc5241c17eb37709211d7f905d3c0f27df76125d0eb4c4c008d30264c578
      sto: 103e07fd4fbe12456bcf5e796c7393e559362447093f2c6d9763117275f334ec
  farmer:
    source: sd1
    path: instance/sdinput/farmer/farmer
    sha256:
      cor: 2b265902fee68d207eceec1dbb45ac57d5daafdb8b273e54b50910b854254f6e
      tim: 939fb45cb000f361aa2f1286660e1bf19721db608b5977a2379544a8666706ea
      sto: 17c0bc6cc04589649c7a5851b3181f6631d1f3a4fb6463c12fc121a4c1c9a9a3
  fcchain:
    source: sd1
    path: instance/sdinput/fcchain/fcchain
    sha256:
      cor: 8213f975f6701543bdba3740c87cc57aa756d42f27bd39bcfc79ec5cc79f253e
      tim: d2e8bb9a3f56bee0c319e4b631617f6d0fc6678c5034d974db55ca3dae9685f5
      sto: 3e0f589970308a0beed73b04877ce79db8d97c82272db36422fab3183f5ff287
  fcssn:
    source: sd1
    path: instance/sdinput/fcssn/fcssn
    sha256:
      cor: d9e79f68f5e8bac9c15c93f5ad7dfe0f3cc52290607b05d0023aa73b8929ba69
      tim: 5ccf19672c1d9605c5a01c50ffa478a12ee347b93b112abd56f2e94c087fecf3
      sto: 6ae8f8c69daa2d1bd9823cc18469bba9429fa3e7ac5f500e1ed01ab7905d56fd
  fxm2_6:
    source: sd2
    path: spInput/fxm2_6/fxm2_6
    sha256:
      cor: cb8d515ee98a0540d255eeb018c0570c9051c99a87a7569f317f24d82bca5d6e
      tim: 017c8f6910a3fadac7ec42addda24259f86efc22d5ecc035e78517725b3e4ce9
      sto: 2cf04d1840c13fcfe284d090c0ad8a8c0e5c9f51eb1fbdf7c881f216a064b45b
  lands:
    source: sd1
    path: instance/sdinput/lands/lands
    sha256:
      cor: 7481640c55517beda6f19cf437297c0a9518b0ba71aa40759aa3e0e70d271518
      tim: 841187d16ca0d9def0a9a803efbbdb15a822ffa42ae2520df5be02cc3f100924
      sto: e4b9fef5f80a4aa536dafc83bb9b58d15f48116e7e219779df8f6962f8d8e493
  lands2:
    source: sd1
    path: instance/sdinput/lands2/lands2
    sha256:
      cor: bfd7b6c3cecddabd08271ad21a6e1d409e72c193c89b232e9b43d9005dda485a
      tim: d189dbb0290b4ce287803522eb058567f636492c77023dc370d375b170bcc672
      sto: cdcf17e9e92ceaf1b12e8783ead22c10481ebecffb57e13df2eae55366d7a569
  lands3:
    source: sd2
    path: spInput/lands3/lands3
    sha256:
      cor: bfd7b6c3cecddabd08271ad21a6e1d409e72c193c89b232e9b43d9005dda485a
      tim: 09d8d79befd366a9f9673d1fcbcb9ced45489f063b5315bb5611952b59dc6538
      sto: d7f6274fd456df05a2cd08dce0c1f7adfa5fdfba61f03844ac5e9278e9fb166a
  lgsc:
    source: sd2
    path: spInput/lgsc/lgsc
    sha256:
      cor: 42efda7eeb531339feda2d113716ae9237903007c2f1b42d6873e1756f2cc8b6
      tim: 915ebcd9458f43384ff5e885c99321c53fff2f541f12fad482c51efb5cc40e1e
      sto: 0db8b47d78f80d5d1d37401ff0646db88ba44ba47534a1039b9892d768c0e132
  pgp2:
    source: sd2
    path: spInput/pgp2/pgp2
    sha256:
      cor: 52987daff53749568edc44f8d764e0ab7e823cf5aabc1e8f4e06dda85538aa20
      tim: 2cb035a47ef35fe669ac1e7e2abe1107fc2131ac251620708db39f13b22c834f
      sto: 1663084f168364be56082cf3e47d0fe02980dcd1cfa6e28e1cd6a35d822916bd
  pgp2c:
    source: sd1
    path: instance/sdinput/pgp2c/pgp2c
    sha256:
      cor: 52987daff53749568edc44f8d764e0ab7e823cf5aabc1e8f4e06dda85538aa20
      tim: 18b505cad5c4daba8fb5d85efd5ea3653ea555e689b97a435a5c5ba7d03f0da5
      sto: 5205ccd06827428eabc5347e2971002913ee12d6b824ce61abbb4feec895ae36
  pltexpA2:
    source: sd2
    path: spInput/pltexpA2/pltexpA2
    sha256:
      cor: 66e38a914e2dcf63400cae4b2b6ed5c67ea6903d83fcc73a72e3b5601fb48987
      tim: e8392e85fa393fa449e89fbaec997825e48379403f21f8b5c50c5ee61832c15e
      sto: b57df2de1caf235fde1e519c469c26d10d6c17d62f5e916aa276ab0677b223e8
  retail:
    source: sd2
    path: spInput/retail/retail
    sha256:
      cor: 6bc7dc6bc0440bb011c57e0ea62edc22a76a66bd2c55c699e88fb0df49f32fdf
      tim: 67f9463978f788f2ef76da6698ed2ef0049120c151b839e6be639ebc322f2c57
      sto: 2801df65e2a62838f26267756f658765b56363800a42a0f506967b649965e9cd
  sgpf5y3_block:
    source: sd2
    path: spInput/sgpf5y3_block/sgpf5y3_block
    sha256:
      cor: 8dcf6a2d0acb6cf14524cf537e2d3ff6b5d0858c722a24a2fcab8ccb6ea899b4
      tim: 0559114f17683896b21fa08cca1cf060cb56574c21d9708c0e451021ed843800
      sto: 1b49ad0c5cb43578ee34537807fff8ffb1b5db9d91353504a8ac8cfffcd01604
  sgsc:
    source: sd2
    path: spInput/sgsc/sgsc
    sha256:
      cor: 780b0136541631a9cfe5564c111d0dfb0d925805701f2a39a5de5b21362a70e4
      tim: 491137d5fe25f4889843798ff4f8869ace081f1c32a437949b2e5f97b82084e2
      sto: 0a12dd812042da50c428c76f30e7c67c2bb9151894256383cf52337d26b688e4
  sslp_5_25_50:
    source: splib
    path: siplib/sslp/sslp_5_25-50
    sha256:
      cor: ab2aaf8552ed4ef3627c2b1030eeb55a1852efefa3df546181c2635ceb348153
      tim: af0aa85e568ef6d2cdac9fe0d3ba0494a13c55abfdc95cb5f4ca27afa711666f
      sto: c939ab5c279a74f02a0b5b3e6316007767563c6b26325e1a3b068c5356048ea8
  ssn:
    source: sd2
    path: spInput/ssn/ssn
    sha256:
      cor: 86bf0c0ea278db192722bcb6e34f950b80d12a918341bb00be3c253104b1c7c5
      tim: 9833e8c10076c34d081e6b6b854abcd5f5ccab14ef40da4278bd49baae9114fb
      sto: 8e51e9a0bd315c0d067e0e5a66ad654d1d9391fe6568ccfaf139d625796d3baa
  ssn_rc1:
    source: sd2
    path: spInput/ssn_rc1/ssn_rc1
    sha256:
      cor: 78121b03cc1bec8f1b3807ae80b02251411516ab49ee6079fcc3fc313b2161ce
      tim: d2262c0554f96dc1a1573a0d90534f94b4ca8d81a05a3eb2e26db87337c57153
      sto: 69c7ebd9e1897612d7850d53337494274fa9fc23874cc9398b14f2b084363201
  stocfor1:
    source: sd2
    path: spInput/stocfor1/stocfor1
    sha256:
      cor: c9e743779d4ff9a4736fc35c8ab9b289514519748e40c88bdd0ae4db491ecc6e
      tim: fc2cb8d1d626cadce09dd87edf74240914f88e497ec4426ba63443de7d0942b5
      sto: 27f2e2a14f34a52133dc8c396772f07d65d4d56860617a4b22f7bdfb60d00e17
  stocfor2:
    source: sd2
    path: spInput/stocfor2/stocfor2
    sha256:
      cor: 74c541111faee3001e9b0cb8eeaa2327c16aec671f6d3841e41ea75db01b80f5
      tim: fc2cb8d1d626cadce09dd87edf74240914f88e497ec4426ba63443de7d0942b5
      sto: 137584de711be071afa1b4b02b94e9a633ce017e932ff27f3f38f43bf7051cc4
  storm:
    source: sd2
    path: spInput/storm/storm
    sha256:
      cor: 1ff1b5067cf631387696d977a79f0c65501e54e3df5236682d3666d3a8b36be9
      tim: 41ca3e170881736c7cc58b3a3ec54d87f7a6845e4f208ebedab71bed956c4ce4
      sto: eb5fd7f3a63fdd653f0db37c031cfe2ecf1642f004f4e16657df640a7815ad86
  transship:
    source: sd2
    path: spInput/transship/transship
    sha256:
      cor: 2b7f29536850b44d1b6a6fe7636251d94aa7eae68d8f6f9568644a676a821232
      tim: ed83c32ab616a40775c219546d0bcb2ce337ce0559698adbfdb1d19cd98f24dd
      sto: 9dca06adf8a3b44e890ccde12a3d23fd4ad667286f4b4fedff05c9f971e3d8e5
