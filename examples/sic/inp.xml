<?xml version="1.0" encoding="UTF-8"?>
<!-- A polar crystal on a q mesh: `dfpt` adds the Born charges, and `bands` then shows the LO-TO splitting. -->
<fleurInput fleurInputVersion="0.39">
  <comment>cubic SiC</comment>
  <calculationSetup>
    <cutoffs Kmax="4.5" Gmax="13.5"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="1"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="8" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="8" ny="8" nz="8"/>
        <kPointList name="q-mesh" type="mesh" nx="4" ny="4" nz="4"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="8.18">
      <bravaisMatrix>
        <row-1>0.0 0.5 0.5</row-1>
        <row-2>0.5 0.0 0.5</row-2>
        <row-3>0.5 0.5 0.0</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Si" element="Si" atomicNumber="14">
      <mtSphere radius="1.95" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2)</valenceConfig>
        <stateOccupation state="(3p1/2)" spinUp="1/3" spinDown="1/3"/>
        <stateOccupation state="(3p3/2)" spinUp="2/3" spinDown="2/3"/>
      </electronConfig>
      <energyParameters s="3" p="3" d="3" f="4"/>
    </species>
    <species name="C" element="C" atomicNumber="6">
      <mtSphere radius="1.5" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[He]</coreConfig>
        <valenceConfig>(2s1/2) (2p1/2) (2p3/2)</valenceConfig>
        <stateOccupation state="(2p1/2)" spinUp="1/3" spinDown="1/3"/>
        <stateOccupation state="(2p3/2)" spinUp="2/3" spinDown="2/3"/>
      </electronConfig>
      <energyParameters s="2" p="2" d="3" f="4"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Si">
      <relPos>0 0 0</relPos>
    </atomGroup>
    <atomGroup species="C">
      <relPos>1/4 1/4 1/4</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <dfpt l_dfpt="T" l_phonon="T">
      <phonon qptsListName="q-mesh"/>
    </dfpt>
  </output>
</fleurInput>
