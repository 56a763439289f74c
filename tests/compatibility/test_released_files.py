"""Released fixtures stay as they were written. `test_storage.py` checks their frozen answers."""

import hashlib
import re

import pytest
from programs import ROOT

import dslr
from dslr.storage import FORMAT_VERSION

FOLDERS = ROOT / "tests/fixtures", ROOT / "rpkg/tests/testthat/fixtures"
FILES = {path.name: path for folder in FOLDERS for path in folder.glob("*-[0-9]*")}

# As `sha256sum` prints them. Add lines, and never change one.
SHA256 = """
6a67cd4f57654fea8b3027f4895e4fb462461b0e45375a33c3b6bb26048a3ecb  format-1-intervals.dslr
685efad93d08f08294eecc871a6450534ff9d1893cb6e31a1849cc6ee706eb52  format-1-intervals.json
4d68694f8e166a2c60b48cf0af5df9ed1fc993a2ae9c1f26a2debf8076d8a07f  format-1-paper.dslr
3ae23ff3da387608acd612669a46ebd38a6a6a6004525d1bcc53c1c30ef37bb1  format-1-paper.json
ffdce0ccb11cf21e053f813e5bcb76c671be44856edc3899ca7a0f64c4de0a7b  format-1.dslr
f76d33ad4325ed9803b45e144f5b4c1fe257a4fbded493ec33534a3c5d85906e  format-1.json
4a2c49478d089de31188d152db050f004e64f4f17a18aec0e4535838ca6baa84  format-2-imputed.dslr
e8a7f20d320aff4951d98e903fbdfb1c11ff55c929f70f104f3201443840cb8b  format-2-imputed.json
c506d2fa0e3d5c35c93410fa6b326bacd850151086dc748aed19b07283ee4333  format-2-network-arms.dslr
058444f7a438d4392723db489a20fd6e9f4fdff767487492890d81a63dfe301f  format-2-network-arms.json
1ce798e56bd59ddea9cdaead182b56d0fa0e1c87760c45e8aea1ed620fdc1fec  format-2-network.dslr
2dacf87d3b125e8fd2fbba697d2193bd0cc0c3ef3face1fe85a40901e54cac82  format-2-network.json
e515bc4026d31798915a2167be73f38a8658a2c1a99a16b51e1f7b57b2da34a0  format-2-paper.dslr
a709ca7111d73935996e208e27fc7ea53c7dbacee58de4e0dd59ab596fec4b4d  format-2-paper.json
454a977e97f81f48822b70f389d142c3f732a9c373148d2bc81b8c1c6c68f3fd  format-2-shapes.dslr
93c011ce4e7d5971008c3b342e1fd5874402ea85bf8fe31fc70b605659c4e990  format-2-shapes.json
bc7e48686232458d2082adcb7aef1a2c2ac7808a10bf2b947aae6c9316ca49e8  format-2-study.dslr
74f63111a41068093da51668d809dcdbff50f560dc115c8bfb7b9ae27a94142c  format-2-study.json
c971ec8bad276d7cecf2d5b22a22b833412de7ac378e0177cbf1da2599417ccd  format-2.dslr
f68fff4ac042483acb38d2b26becc6315698dbd99e2ba03936de1f457837c471  format-2.json
80cfaf230c9417585134a557b6adc4345c6083142c2efcaac68b0e89192a8241  format-3-clinic.dslr
d6632f6f96ff5b7875663a6d6632640e0a4ecf53baf8f47ca35363318a741475  format-3-clinic.json
e0a9c2b4d546d0fe25bda1b4c4afaedba7e4df40a895b7b8c297c8c8309cbf0f  format-3-edges.dslr
37a7b95eabc861fdaeafbfec1727fcd6303671a2c25a7b27a0146c0c7cd9c4fe  format-3-edges.json
ec82f1643e96c4c209764dad4e2410fec1c6bde82883e47c07cd52e083dee2bf  format-3-imputed.dslr
46997df08fb5b6fb1c7cfde5911c00b6d290aad206638fea9ef8238b763bebbe  format-3-imputed.json
1fd73282997bc1e7ce6e5e5582af699b8b5391fa635d9610306d03279a651a2b  format-3-marginal.dslr
f1cd60789377134255e900dfcdf8864dfdc3cd759591c5e85113032db93fc62d  format-3-marginal.json
4f2b0a4e48f8e02535a7f642c70377557cae263f27c30ec8efbe5725767d7f96  format-3-network-arms.dslr
f9dcb565833b5d567eedd544f7ab92aeb9abe9aa380f5f06f646d5cd6dea1c5e  format-3-network-arms.json
fe84e0a0dfde6899547e7f7f3f4b093a0e783d1646c883b9d6fd6037cd5c5dc3  format-3-network.dslr
abc059adaadde68e2182529a96301dbe60a5dc922ee42f501d59c648ba9f8cb4  format-3-network.json
d52784e7256421efe0d500c56cd5cf11ba3ab434bea7f7b82078562dd7e57699  format-3-paper-early.dslr
6ba2e51dc1f970bc3e399a223630e36735ffe734ed1a1e78b33455decbc41b14  format-3-paper-early.json
8c27fdb1d97fad618ee8ccafec84684469fe3014b91b9758c75f0d3bd20b8509  format-3-paper-harm.dslr
f183162e5a019984fbcb37000f04c9a02288d596a17f2bc5677a910bc8ece4d9  format-3-paper-harm.json
6776228a75648eb534785a038310e54ab9c75f159c6cf88c12f8b3605a1dadd3  format-3-paper-patients.dslr
29e39afb36f59f5d4e17f620d662c4ffb116e5562b2129ec2ccfe782264085d3  format-3-paper-patients.json
233d7e9794a11bcb7664c7b59ce9c600bb777fe25aa8df099884088012da9086  format-3-paper.dslr
2bb94918bed9818fbbd78733555d5613915bb499df8ab2ea1b68112e6d482fa1  format-3-paper.json
eca2ad9fad58fcf50db98e93d8b76df3b5f1884fe31de93bdcc53488dca7419e  format-3-shapes.dslr
46291908fa1fd55f00e406fb0dfef3af671e4c12a014cfee2d79ea9b9e34efc3  format-3-shapes.json
26a6dc90f1a319024baebd41a04e3692603ae276961d17bb40dae7d5c8c7d865  format-3-study.dslr
ea1457a9bf5e529baecf6a1ce94eedb29f6e9fde274fd0518b0ce84d2dd910db  format-3-study.json
a258b673e871da4133b607cfda0b33416279de498d5150f7d4be25f85b942c1a  format-3.dslr
417c771e8c801128f9ff16d1d1d87fc857ad420923c0fd5458f28e4fcd8c6e17  format-3.json
d4d9a077368f012bb1d83550dd11e9432309e31394e9c995c0689a18fb75d4a1  format-4-clinic.dslr
bdb088efe6f6269fe0fa1bbfc4a229faaffaa93aaf285e179b2b05726e522071  format-4-clinic.json
b15463ad4e968e8975406a58200899409a1f612faa703238988c5d9341d44ecb  format-4-edges.dslr
ab4b5051c862c135747ac75965875200eb24b036d0e60058b99aeea1a99e37d0  format-4-edges.json
ab0df56bad8abf54c3fa5f12b160a7f14a088fbe1c2b790749f64d6f03abb057  format-4-imputed.dslr
b326ecf2b5edce672f419228be09a17ff3324942597c45abb1cc84838c73975a  format-4-imputed.json
fc4bf52843089b736b1636b4efc3d2ead44b6535c3ffe77ab0d106d52ac4a256  format-4-marginal.dslr
bb1ed94c9045ba8580cfaabef60025d26c207d65da4b9fa227343fbe0ad46967  format-4-marginal.json
39de1624dbb2c38290f7e04b5b7fe93eae4eea8fac340bd6ef9da3a5c0d00093  format-4-network-arms.dslr
478e4a16559afdd28cdaf71548233f171b888e11698601270c51b32a35196111  format-4-network-arms.json
0a416466dccb6c3a4819ec8401249e290f7d3a1af5b0f6f10c51f92232be1745  format-4-network.dslr
10b0309042376bbcb18b5793cb7ef3707e1099ba4c92be223a90de252b81a8f4  format-4-network.json
d25d8dca34f5816e7608e378fdb7437da556123cb24c7a8cd80a6fd6c2c2ad69  format-4-paper-early.dslr
6ba2e51dc1f970bc3e399a223630e36735ffe734ed1a1e78b33455decbc41b14  format-4-paper-early.json
89f2b13a0f184065cfe7848f031b894a33931473c09d8bc4b8d5a803ec489a5f  format-4-paper-harm.dslr
fb4833094bba8846d3fff1f17fbf4d159466e4cea3008ab00d3d5502e5f69eae  format-4-paper-harm.json
274d239df056ca61c5d51e5a130bc1c2f628b5d85d47d04dcca8ceaa5ae87419  format-4-paper-patients.dslr
86ff9dc9bdfefd564c0e43a5f6665d0625c41ee4021f369e5c784e0124949011  format-4-paper-patients.json
831688b78053a75baf002fa7c921dba21c7ff20e010344a19eae51f35feefa2b  format-4-paper.dslr
6dc1cd04e4117be7077c25ed667fd948f04d53a17f56e9121b90f67ecda90e79  format-4-paper.json
0909aff422dd60698fa6bf4b61f54763c1e1b1dc8d0447a229574348960356bc  format-4-shapes.dslr
5d8ce8abbf7f580de47a81ce65c51706982221a6b9136fc3291b0a4589309045  format-4-shapes.json
cbc122147eee306e152d7481434639c77ba3f2ba421f5d549762fc3e29696a01  format-4-stack.dslr
6e9dc6a605d723995e3d884b22f689dfc7363d4f54abd2f47de2c74191445b71  format-4-stack.json
053d55b8b2e6ca9b883a30893d710ccb69ef21351848d423d0139d01abe8caad  format-4-study.dslr
29ed9dd1ba33a8c7c4513c2be67cf3eba28e3692c8efe33790656f4641ac9eec  format-4-study.json
c5c6b39e47771ce7215d181885b6ecf754884848e9cc533a848a7b8a0fca935b  format-4.dslr
071cdb46e05a74d2f6122d68d12efed2bd6ea111d19d40bf40ebc0dfa3c72f1f  format-4.json
698a154d6cfbcdf139eaf2f3e3633541cf5ac6b34f344a61e2a07351b3f27c84  format-1.rds
edbc7e2bc7bbace96c32de1bd30c3a1c94c2245246a7ff3d203aa46241f35c93  format-2-rule.rds
9d3c573a5b21c1ca82854e8084bd250da8683a50024366ff519fa15dbc2f75c3  format-2-study.rds
8bb2b300c3454d495c942dc0696e22ac76e6be1d385941e2be058d935880cd2c  format-2.rds
820a0aafb197a5008b9f912c336fc991d0b302137935ab1463100eea3d947b5c  format-3-rule.rds
63234b6d507a9afcc02a07f1e9e0d7d7f65187fb5d7c77c2841104a7363be3f5  format-3-study.rds
ff7a64ec7cc33ac0b93551a5f60fac7d8e0cbc2d357593dd28adbac9f8c7877d  format-3.rds
e82c21accd21c519346dd167fb380adf4e63727a50e6b0cfe3e89572aa67afed  format-4-rule.rds
f92c96a482bb8f58e5b6eb2d7a030a96c06c5b8b13ccb40682e3ed22d0290184  format-4-study.rds
17f7cec5cc98c3fad28a1aaba2d0f7984f7b62ae4c0787e885c91cbafa477b70  format-4.rds
419905f896f02f67557ae13daceba99b236f7d0d63d64078ba4c0654a5c01c20  interface-0.1.0.json
abac14e649ab0b697ee2dea5bdd0f1ea95bb84978ef2f0decb35ae1022ef3581  interface-0.2.0.json
1413a0c7da084cb39631a2314eaaf1249b8cb8370c19a2207d19c50d606dfc41  interface-0.3.0.json
1887e9a1eb8d9aab5b0f5329a424e7b4abdb253ec6c3d5050296b938d4b85251  interface-0.4.0.json
3d6c1f9c83d5f6d81c0bf94da8a121d687c8d58a0f17dcc2015bdea9633e84c8  release-0.1.0.rds
32b8d44457764ef0dacef87f0a69941f97de20e0ba0e06af16eeaa06ff85fb37  release-0.2.0.rds
a3cbc14e8cc1114935746e96e9d8f229b24f3fd31929212d6647169bb36ea125  release-0.3.0.rds
e2a4a4cc1521a8bfd67871f416db04a8d57fc31ecaccba71defc3c6536c3d329  release-0.4.0.rds
"""
RELEASED = {name: digest for digest, name in map(str.split, SHA256.strip().splitlines())}


def version_of(name):
    """Release 0.n.0 wrote format n."""
    return int(re.search("[1-9]", name)[0])


def test_no_released_file_has_changed():
    found = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in FILES.items()}
    changed = [name for name, digest in RELEASED.items() if found.get(name) != digest]
    assert not changed, "Restore these files from git, and mend the code."


def test_every_file_of_a_released_format_has_a_checksum():
    """Only the newest format can still be in the making."""
    last = max(FORMAT_VERSION - 1, *map(version_of, RELEASED))
    assert {name for name in FILES if version_of(name) <= last} == set(RELEASED)


def test_a_fit_of_format_3_names_its_flexible_parts_as_it_did():
    table = dslr.diagnose(dslr.load(FILES["format-3-shapes.dslr"])).flexible
    expected = {"network": 0.426485, "selected terms": 0.026687, "smooth terms": 0.310759}
    assert table.set_index("part").prognosis.to_dict() == pytest.approx(expected, abs=1e-6)
